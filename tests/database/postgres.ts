import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { configSchema, Database, startPostgres, type EmbeddedService } from '@ganglion/platform';
import pg from 'pg';
import { seedPostgres } from '../harness/postgres-template.ts';

export interface TestDatabase {
  readonly db: Database;
  readonly client: pg.Client;
}

/** Runs Postgres for the tests of one file. The function that it returns makes an empty database. */
export function usePostgres(): () => Promise<TestDatabase> {
  const dataDir = mkdtempSync(join(tmpdir(), 'ganglion-'));
  const made: TestDatabase[] = [];
  let postgres: EmbeddedService;

  beforeAll(async () => {
    await seedPostgres(dataDir);
    postgres = await startPostgres({ dataDir });
  });
  afterAll(async () => {
    await Promise.all(made.flatMap(({ db, client }) => [db.close(), client.end()]));
    await postgres.stop();
    rmSync(dataDir, { recursive: true, force: true });
  });

  return async () => {
    const name = `test_${made.length}`;
    const first = new pg.Client(postgres.url);
    await first.connect();
    await first.query(`create database ${name}`).finally(() => first.end());
    const url = postgres.url.replace(/\/\w+(?=\?|$)/, `/${name}`);
    const database = { db: new Database(configSchema.parse({ database_url: url })), client: new pg.Client(url) };
    await database.client.connect();
    made.push(database);
    return database;
  };
}
