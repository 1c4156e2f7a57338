import { migrations, sqlFunctions } from '@ganglion/maintenance';
import { installFunctions, migrate, sqlFunction, withDependencies, type SqlFunction } from '@ganglion/platform';
import { declaredOperations, disagreements } from './functions/log-operations.ts';
import { unknownNamesIn } from './functions/names.ts';
import type { TestDatabase } from './postgres.ts';
import type { Source } from './program.ts';
import { captures, filesLike, withoutComments } from './sql-text.ts';

const textsOf = (fn: SqlFunction) =>
  withDependencies([fn])
    .toReversed()
    .map(({ definition }) => definition);

export function functionsSuite(migrated: () => TestDatabase, source: () => Source) {
  it('installs every file of an sql folder', () => {
    const inFiles = [...filesLike('libs/**/sql/*.sql').values()].flatMap((text) =>
      captures(text, /^create function (\w+)/gm),
    );
    expect(sqlFunctions.map(({ name }) => name).sort()).toEqual(inFiles.sort());
  });

  // The released migrations made functions of those names, so such a call would work, and run an old version.
  it('calls no function by the name that it has in its file', () => {
    const call = new RegExp(`\\b(${sqlFunctions.map(({ name }) => name).join('|')})\\(`, 'g');
    const texts = [
      ...sqlFunctions.map(({ definition }) => withoutComments(definition)),
      ...filesLike('{apps,libs}/**/*.ts').values(),
    ];
    expect(texts.flatMap((text) => captures(text, call))).toEqual([]);
  });

  it("leaves another release's version of a function, and of those that call it, as it is", async () => {
    const { db, client } = migrated();
    const release = (answer: number) => {
      const inner = sqlFunction(`create function inner_part() returns int language sql as 'select ${answer}'`);
      return sqlFunction(`create function outer_part() returns int language sql as 'select inner_part()'`, inner);
    };
    const [older, newer] = [release(1), release(2)];
    // The older one's workers restart during the upgrade.
    for (const each of [older, newer, older])
      expect(await migrate(db, [...migrations, installFunctions([each])])).toEqual([]);
    const { rows } = await client.query(`select ${older.installedName}() as older, ${newer.installedName}() as newer`);
    expect(rows).toEqual([{ older: 1, newer: 2 }]);
  });

  it('compiles every operation into the dispatcher', async () => {
    const { rows } = await migrated().client.query(`select prosrc from pg_proc where proname = 'log_dispatch'`);
    const operations = sqlFunctions
      .map(({ installedName }) => installedName)
      .filter((name) => name.startsWith('log_write_'));
    expect(captures(rows[0].prosrc, /return (\w+)\(/g)).toEqual(expect.arrayContaining(operations));
  });

  it('names only tables and columns that exist', async () => {
    const unknown: string[] = [];
    for (const { name, definition } of sqlFunctions) {
      unknown.push(...(await unknownNamesIn(migrated().client, definition)).map((word) => `${name}: ${word}`));
    }
    expect(unknown).toEqual([]);
  });

  it.each([
    ['display_name', 'displayname'],
    ['display_name', 'password_hash'],
  ])('notices %s written as %s', async (right, wrong) => {
    const { definition } = sqlFunctions.find(({ name }) => name === 'log_write_rename_device')!;
    expect(await unknownNamesIn(migrated().client, definition.replace(right, wrong))).toEqual([wrong]);
  });

  it('reads the arguments that each log operation declares, and gives only its refusals', async () => {
    const declared = declaredOperations(source());
    const faults: string[] = [];
    for (const [name, types] of declared) {
      const operation: SqlFunction = (await import(types.path))[name];
      faults.push(...disagreements(types, textsOf(operation)).map((fault) => `${name}: ${fault}`));
    }
    expect(faults).toEqual([]);
    expect(declared.size).toBe(sqlFunctions.filter(({ name }) => name.startsWith('log_write_')).length);
  });

  it.each([
    [`'displayName'`, `'name'`, ['name is read and not declared', 'displayName is declared and never read']],
    [`'refreshHash'`, `'refresh'`, ['refresh is read and not declared']],
    [`'"stale"'`, `'"old"'`, ['old is a refusal that is not declared']],
  ])("notices %s written as %s in a login's SQL", (right, wrong, faults) => {
    const texts = textsOf(sqlFunctions.find(({ name }) => name === 'log_write_login')!);
    const login = declaredOperations(source()).get('LOGIN')!;
    expect(
      disagreements(
        login,
        texts.map((text) => text.replace(right, wrong)),
      ),
    ).toEqual(faults);
  });
}
