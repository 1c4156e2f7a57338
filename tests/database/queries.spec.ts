// The compiler checks the queries that Kysely's builder makes. This has Postgres check those that are written as SQL.
import { join } from 'node:path';
import { migrations } from '@ganglion/maintenance';
import { migrate } from '@ganglion/platform';
import type pg from 'pg';
import { ROOT } from '../harness/worker.ts';
import { usePostgres } from './postgres.ts';
import { loadSource, type Source } from './program.ts';
import { checkQueries, lineOf, type Fault } from './queries/check.ts';
import { EXAMPLE_FILES, pathOfExample, WRONG } from './queries/examples.ts';
import { covers, EXEMPTIONS } from './queries/exemptions.ts';

const emptyDatabase = usePostgres();
let client: pg.Client;
let source: Source;

beforeAll(async () => {
  const database = await emptyDatabase();
  await migrate(database.db, migrations);
  client = database.client;
  source = loadSource(EXAMPLE_FILES);
});

describe('the raw queries of apps/ and libs/', () => {
  let faults: Fault[];
  beforeAll(async () => {
    faults = await checkQueries(client, source.checker, source.files);
  });

  it('are valid for the schema, and give the columns that their row types have', () => {
    expect(faults.filter(({ kind }) => kind === 'wrong').map(lineOf)).toEqual([]);
  });

  it('are all checked. Write one that is not more plainly, or add it to exemptions.ts', () => {
    const unchecked = faults.filter(({ kind }) => kind === 'unchecked');
    expect(unchecked.filter((fault) => !EXEMPTIONS.some((each) => covers(each, fault))).map(lineOf)).toEqual([]);
  });

  it('need every exemption', () => {
    expect(EXEMPTIONS.filter((each) => !faults.some((fault) => covers(each, fault)))).toEqual([]);
  });
});

it.each(Object.entries(WRONG))('the check refuses %s', async (name, [, complaint]) => {
  const file = source.program.getSourceFile(join(ROOT, pathOfExample(name)))!;
  const [fault] = await checkQueries(client, source.checker, [file]);
  expect(fault?.message).toContain(complaint);
});
