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

it('leaves nothing of a migration that fails', async () => {
  await expect(upgrade('broken-1', 'create table half (id int); select 1 / 0')).rejects.toThrow('division by zero');
  expect(await cluster.sql(`select to_regclass('half') as half`)).toEqual([{ half: null }]);
  expect(await upgrade('broken-1', 'create table half (id int)')).toEqual(['broken-1']);
});
