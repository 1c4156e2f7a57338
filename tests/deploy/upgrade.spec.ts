import { migrations } from '@ganglion/maintenance';
import { migrate, withDatabase } from '@ganglion/platform';
import pg from 'pg';
import { useCluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import { chat } from './chat.ts';

const cluster = useCluster({ replicas: 1 });

/** What a worker of a later release does when it starts. */
function upgrade(name: string, sql: string): Promise<string[]> {
  const settings = { database_url: cluster.postgres.url, database_pool_size: 1, database_prepared_statements: true };
  return withDatabase(settings, (db) => migrate(db, [...migrations, { name, sql }]));
}

it('migrates once beside the old release, which goes on serving while the migration waits for a table', async () => {
  const backup = new pg.Client(cluster.postgres.url);
  await backup.connect();
  await backup.query('begin; lock table accounts in access share mode');

  const upgrades = [1, 2, 3].map(() => upgrade('later-1', 'alter table accounts add column later text'));
  const waits = `select from pg_locks where not granted and relation = 'accounts'::regclass`;
  await until('the migration to wait', async () => (await cluster.sql(waits)).length > 0);
  const user = await cluster.user();
  expect(await chat(user, user, 'meanwhile')).toEqual(['meanwhile']);

  await backup.end();
  expect((await Promise.all(upgrades)).flat()).toEqual(['later-1']);

  // As after a rollback, or when an old pod is evicted in the middle of the upgrade.
  for (const worker of [...cluster.clientApis, ...cluster.syncs]) {
    await worker.stop();
    await worker.start();
  }
  expect(await chat(user, user, 'afterwards')).toEqual(['afterwards']);
});

it('gives way in a deadlock, so that Postgres does not fail the request', async () => {
  await cluster.sql('create table first (id int); create table second (id int)');
  const request = new pg.Client(cluster.postgres.url);
  await request.connect();
  await request.query('begin; lock table second in row exclusive mode');
  // It asks for the second table only when the request is waiting for the first.
  const upgraded = upgrade(
    'deadlock-1',
    `alter table first add column later text;
    do $$ begin
      while exists (select from pg_locks where relation = 'second'::regclass and pid <> pg_backend_pid())
        and not exists (select from pg_locks where relation = 'first'::regclass and not granted) loop
        perform pg_sleep(0.01);
      end loop;
    end $$;
    alter table second add column later text`,
  );
  const held = `select from pg_locks where granted and relation = 'first'::regclass`;
  await until('the migration to have the first table', async () => (await cluster.sql(held)).length > 0);
  await request.query('insert into first values (1); commit').finally(() => request.end());
  expect(await upgraded).toEqual(['deadlock-1']);
});

it('gets its tables among requests that never stop taking them in the other order', async () => {
  await cluster.sql('create table third (id int); create table fourth (id int)');
  let applied: string[] | undefined;
  const request = 'select from fourth; select pg_sleep(0.02); select from third';
  const repeat = async () => {
    for (let count = 0; count < 2000 && applied === undefined; count++) await cluster.sql(request);
    return applied;
  };
  const migration = 'alter table third add later text; select pg_sleep(0.05); alter table fourth add later text';
  const upgraded = upgrade('busy-1', migration).then((names) => (applied = names));
  expect(await Promise.all([repeat(), repeat(), repeat(), upgraded])).toEqual(Array(4).fill(['busy-1']));
});

it('leaves nothing of a migration that fails', async () => {
  await expect(upgrade('broken-1', 'create table half (id int); select 1 / 0')).rejects.toThrow('division by zero');
  expect(await cluster.sql(`select to_regclass('half') as half`)).toEqual([{ half: null }]);
  expect(await upgrade('broken-1', 'create table half (id int)')).toEqual(['broken-1']);
});
