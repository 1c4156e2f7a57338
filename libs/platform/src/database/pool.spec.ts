import { jest } from '@jest/globals';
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

it('lets a query wait for a connection for as long as the pool moves', async () => {
  const { pool } = database();
  const held = [await pool.connect(), await pool.connect()];
  jest.useFakeTimers({ doNotFake: ['nextTick'] });
  stores.afterTest(() => jest.useRealTimers());
  for (const waiting of [pool.connect(), pool.connect(), pool.connect()]) {
    jest.advanceTimersByTime(20_000);
    held.shift()!.release();
    held.push(await waiting);
  }
  const stuck = pool.connect();
  jest.advanceTimersByTime(30_000);
  await expect(stuck).rejects.toThrow(DatabaseUnavailableError);
  for (const client of held) client.release();
});

it('fails running, waiting and new queries while it is suspended, and works when it resumes', async () => {
  const [db, other] = [database(), database()];
  const sleeps = Promise.allSettled([1, 2, 3].map(() => db.rows(sql`select pg_sleep(2000)`)));
  const running = sql`select from pg_stat_activity where query = 'select pg_sleep(2000)' and state = 'active'`;
  await until('the queries to begin', async () => (await other.rows(running)).length === 2);
  db.pool.suspend(new Error('silent'));
  expect(await sleeps).toEqual(Array(3).fill({ status: 'rejected', reason: expect.any(DatabaseUnavailableError) }));
  await expect(db.ping()).rejects.toThrow('silent');
  await until('the queries to end', async () => (await other.rows(running)).length === 0);
  db.pool.resume();
  await Promise.all([db.ping(), db.ping(), db.ping()]);
});
