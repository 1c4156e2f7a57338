import { REMOVALS } from '@ganglion/admin';
import type { Removal } from '@ganglion/platform';
import type { TestDatabase } from './postgres.ts';
import { captures, filesLike } from './sql-text.ts';

const subjectOf = (path: string) => (path.startsWith('libs/') ? path.split('/')[1]! : 'apps');

/** A table belongs to the subject whose migration made it. */
const OWNERS = new Map(
  [...filesLike('libs/*/src/migrations/*.sql')].flatMap(([path, text]) =>
    captures(text, /create (?:unlogged )?table (?:if not exists )?(\w+)/g).map((table) => [table, subjectOf(path)]),
  ),
);

const WRITES =
  /\b(?:insert into|merge into|update|delete from|truncate)\s+(\w+)|\b(?:insertInto|mergeInto|updateTable|deleteFrom)\(\s*'(\w+)|\bdeleteInBatches\(\s*[\w.]+,\s*'(\w+)/g;

function foreignWrites(path: string, text: string): string[] {
  const code = text.replace(/^\s*(--|\/\/|\/?\*).*/gm, '');
  const tables = captures(code, WRITES).filter((table) => (OWNERS.get(table) ?? subjectOf(path)) !== subjectOf(path));
  return tables.map((table) => `${path} writes to ${table}, which belongs to ${OWNERS.get(table)}`);
}

const COLUMNS = {
  room: { names: '(^|_)room(_n?id)?$', targets: ['rooms'] },
  user: {
    names: '(^|_)(user|device|sender|signer|reporter|creator|uploader|owner)(_n?id)?$',
    targets: ['accounts', 'devices', 'user_ids'],
  },
};

export function ownershipSuite(migrated: () => TestDatabase) {
  it("lets only a table's own subject write to it", () => {
    // A restore and an import fill every table, and no server runs meanwhile.
    const files = [...filesLike('{apps,libs}/**/*.ts', 'libs/**/sql/*.sql')].filter(
      ([path]) => !/^libs\/maintenance\/src\/(backup|import)\//.test(path),
    );
    expect(files.flatMap(([path, text]) => foreignWrites(path, text))).toEqual([]);
  });

  it.each([
    'sql`update\n  events set json = 1`',
    "db.deleteFrom('events')",
    "deleteInBatches(this.db, 'events', sql`true`)",
  ])('notices %j in another subject', (text) => {
    expect(foreignWrites('libs/sync/src/a.ts', text)).toEqual([
      'libs/sync/src/a.ts writes to events, which belongs to rooms',
    ]);
    expect(foreignWrites('libs/rooms/src/a.ts', text)).toEqual([]);
  });

  /** Each table with such a column, known by its name or by what it refers to, after its subject's name. */
  async function tablesWith(kind: keyof typeof COLUMNS): Promise<string[]> {
    const { rows } = await migrated().client.query(
      `select relname from pg_class c where relkind = 'r' and relnamespace = current_schema()::regnamespace and (
         exists (select from pg_attribute where attrelid = c.oid and attname ~ $1)
         or exists (select from pg_constraint where conrelid = c.oid and confrelid::regclass::text = any($2))
       )`,
      [COLUMNS[kind].names, COLUMNS[kind].targets],
    );
    return rows.map(({ relname }) => `${OWNERS.get(relname)}: ${relname}`).sort();
  }

  const covered = (kind: keyof typeof COLUMNS) =>
    Object.entries<Removal>(REMOVALS)
      .flatMap(([subject, removal]) => Object.keys(removal[kind] ?? {}).map((table) => `${subject}: ${table}`))
      .sort();

  it.each(['room', 'user'] as const)(
    "has a part or an exemption in its subject's removal.ts for each table with a %s column",
    async (kind) => {
      expect(covered(kind)).toEqual(await tablesWith(kind));
    },
  );

  it.each([
    ['room', 'target_room_id text'],
    ['room', 'place integer references rooms'],
    ['user', 'user_id text'],
    ['user', 'author text references accounts'],
  ] as const)('notices a new table with the %s column %s', async (kind, column) => {
    await migrated().client.query(`begin; create table fresh (${column})`);
    const tables = await tablesWith(kind).finally(() => migrated().client.query('rollback'));
    expect(tables.filter((table) => !covered(kind).includes(table))).toEqual([expect.stringMatching(/: fresh$/)]);
  });
}
