import { sql } from 'kysely';
import { Stores, until } from '../testing/stores.ts';
import { Database } from './database.ts';
import { DatabaseUnavailableError } from './pool.ts';

const stores = new Stores({ withPostgres: true });

function database(queryTimeoutMs?: number): Database {
  const db = new Database(stores.settings({ database_pool_size: 2 }), queryTimeoutMs);
  stores.afterTest(() => db.close());
  return db;
}

it('stops a query in Postgres when it gives up on it', async () => {
  const [hasty, other] = [database(300), database()];
  await expect(hasty.rows(sql`select pg_sleep(1000)`)).rejects.toThrow(DatabaseUnavailableError);
  const running = sql`select from pg_stat_activity where query = 'select pg_sleep(1000)' and state = 'active'`;
  await until('the query to end', async () => (await other.rows(running)).length === 0);
});

it("goes on reading a table to which the next release's migration adds a column", async () => {
  const db = database();
  const read = () => db.rows(sql`select * from widened where a = ${1}`);
  await db.rows(sql`create table widened as select 1 as a`);
  expect(await read()).toEqual([{ a: 1 }]);
  await db.rows(sql`alter table widened add b integer default 2`);
  expect([await read(), await read()]).toEqual(Array(2).fill([{ a: 1, b: 2 }]));
});
