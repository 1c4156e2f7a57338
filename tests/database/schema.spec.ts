import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../harness/worker.ts';
import { usePostgres, type TestDatabase } from './postgres.ts';
import { objectsIn } from './schema/catalog.ts';
import { dumpSchema } from './schema/dump.ts';
import { generateTypes } from './schema/types.ts';

const DUMP = join(ROOT, 'libs/maintenance/src/schema/schema.sql');
const TYPES = join(ROOT, 'libs/platform/src/database/tables.ts');

const emptyDatabase = usePostgres();
let migrated: TestDatabase;
let loaded: TestDatabase;
let dump: string;

function expectFile(path: string, text: string): void {
  if (process.env.UPDATE_SCHEMA !== undefined) writeFileSync(path, text);
  expect(readFileSync(path, 'utf8')).toBe(text);
}

beforeAll(async () => {
  migrated = await emptyDatabase();
  loaded = await emptyDatabase();
  dump = await dumpSchema(migrated);
  await loaded.client.query(dump);
});

it('schema.sql is what the migrations make. If not, run: npm run schema', () => {
  expectFile(DUMP, dump);
});

it("tables.ts has Kysely's types for that schema. If not, run: npm run schema", async () => {
  expectFile(TYPES, await generateTypes(loaded.db, TYPES));
});

it('the dump makes the same objects as the migrations do', async () => {
  const statementsIn = async ({ client }: TestDatabase) => (await objectsIn(client)).map((o) => o.statement).sort();
  expect(await statementsIn(loaded)).toEqual(await statementsIn(migrated));
  // The standard's view of the columns owes nothing to the queries that wrote the dump.
  const columns = `
    select table_name, column_name, udt_name, collation_name, is_nullable, column_default, is_identity, generation_expression
    from information_schema.columns where table_schema = 'public' order by table_name, ordinal_position`;
  expect((await loaded.client.query(columns)).rows).toEqual((await migrated.client.query(columns)).rows);
});
