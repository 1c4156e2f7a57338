import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { checkSchema, migrations, restoreBackup, writeBackup } from '@ganglion/maintenance';
import {
  BackgroundMigrations,
  configSchema,
  migrate,
  schemaVersionOf,
  withDatabase,
  type Migration,
  type Settings,
} from '@ganglion/platform';
import { sql } from 'kysely';
import pg from 'pg';
import { cleanUp, CLI, Command } from '../cli/command.ts';
import { chat } from '../deploy/chat.ts';
import type { Client } from '../harness/client.ts';
import { useCluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import { Worker } from '../harness/worker.ts';
import { buildLaterRelease, LATER_RELEASE } from './build-later-release.ts';

const cluster = useCluster({ replicas: 1 });
let user: Client;
/** Each test plays the next release, which has the migrations of those before it too. */
const added: Migration[] = [];
const release = (): Migration[] => [...migrations, ...added];
const workers: Worker[] = [];
const sessions: pg.Client[] = [];

beforeAll(async () => {
  [user] = await Promise.all([cluster.user(), buildLaterRelease()]);
  await user.createRoom();
});
afterEach(async () => {
  await Promise.all([...workers.map((worker) => worker.stop('SIGKILL')), ...sessions.map((each) => each.end())]);
  await outliveLease();
});
afterAll(cleanUp);

const settingsOf = (url = cluster.postgres.url): Settings =>
  configSchema.parse({ database_url: url, server_name: cluster.serverName, data_dir: cluster.folder });
const upgrade = (settings = settingsOf(), onWait?: (message: string) => void) =>
  withDatabase(settings, (db) => migrate(db, release(), onWait));
const query = (settings: Settings, text: string) => withDatabase(settings, (db) => db.rows(sql.raw<any>(text)));
const isFinished = (name: string, settings = settingsOf()) =>
  withDatabase(settings, (db) => new BackgroundMigrations(db, release()).isFinished({ name }));
const finished = (name: string, settings = settingsOf()) => until(name, () => isFinished(name, settings));
const doctor = async () =>
  (await checkSchema(settingsOf(), release())).slice(1).map(({ status, detail }) => `${status} ${detail}`);
/** These save the wait for a dead worker's lease, and its claim on a build, to run out. */
const outliveLease = () => cluster.sql(`delete from leases where name = 'background-migrations'`);
const outliveClaim = () => cluster.sql('update background_migrations set claimed_until = null');

function laterWorker(env: NodeJS.ProcessEnv = {}): Promise<Worker> {
  const settings = cluster.settings({ LATER_MIGRATIONS: JSON.stringify(added), ...env });
  const worker = new Worker(LATER_RELEASE, cluster.folder, `later-${workers.length}`, settings);
  workers.push(worker);
  return worker.start();
}

async function session(text: string): Promise<pg.Client> {
  const client = new pg.Client(cluster.postgres.url);
  sessions.push(client);
  await client.connect();
  await client.query(text);
  return client;
}

/** It locks and reads as a backup does, so a build cannot end before it. */
const openBackup = () =>
  session('begin isolation level repeatable read; lock table events in access share mode; select 1');

const heldBuild = (): Promise<{ pid: number; oid: number }> =>
  until('the build', async () => {
    const builds = `select pid, index_relid as oid from pg_stat_progress_create_index where phase = 'waiting for old snapshots'`;
    return (await cluster.sql(builds))[0];
  });

const indexNamed = (name: string, settings = settingsOf()) =>
  query(settings, `select indexrelid as oid, indisvalid from pg_index where indexrelid = to_regclass('${name}')`);

const index = (name: string, on: string, unique = ''): Migration => ({
  name,
  sql: `create ${unique} index concurrently ${name} on ${on}`,
  background: { kind: 'index' },
});

const ROWS = 2500;
const numbers = (table: string): Migration => ({
  name: table,
  sql: `create table ${table} (id int primary key, visits int not null default 0, label int default 0);
    insert into ${table} (id) select generate_series(1, ${ROWS}); analyze ${table}`,
});

/** It counts its visits, so a batch that is lost or repeated shows. */
const backfill = (table: string): Migration => ({
  name: `fill_${table}`,
  sql: `with batch as (
      update ${table} set visits = visits + 1, label = id
      where id in (select id from ${table} where id > coalesce($1::int, 0) order by id limit $2) returning id
    )
    select max(id)::text as cursor, count(*) from batch`,
  background: { kind: 'backfill', table },
});

const visitsIn = (table: string, settings = settingsOf()) =>
  query(settings, `select visits, count(*) from ${table} group by 1 order by 1`);

/** Starts a worker whose backfill commits two batches, and cannot commit the third. */
async function heldBackfill(table: string): Promise<{ worker: Worker; holder: pg.Client }> {
  await upgrade();
  const holder = await session(`begin; select from ${table} where id = 2400 for update`);
  const worker = await laterWorker();
  await until('two batches', async () => (await doctor())[0] === `warning fill_${table}: 2000 rows done, about 80%.`);
  return { worker, holder };
}

describe('an index build', () => {
  it('lets chat go on and workers start, and is not doubled when its worker is killed', async () => {
    added.push(index('by_type', 'events (type)'));
    const backup = await openBackup();
    const first = await laterWorker();
    const build = await heldBuild();
    expect(await chat(user, user, 'meanwhile')).toEqual(['meanwhile']);
    expect(await doctor()).toEqual([expect.stringMatching(/^warning by_type: waiting for old snapshots/)]);
    expect(await first.metric('ganglion_background_migrations_pending')).toBe(1);

    await first.stop('SIGKILL');
    await outliveLease();
    await outliveClaim();
    const second = await laterWorker();
    const looked = `select from pg_stat_activity where state = 'idle' and query like '%pg_locks join%'`;
    await until('the second worker to see the build', async () => (await cluster.sql(looked)).length > 0);
    expect(await cluster.sql(`select pid from pg_stat_activity where query ~ '^(create|drop) +index'`)).toEqual([
      { pid: build.pid },
    ]);
    expect(await isFinished('by_type')).toBe(false);

    await backup.end();
    await finished('by_type');
    expect(await indexNamed('by_type')).toEqual([{ oid: build.oid, indisvalid: true }]);
    expect(await doctor()).toEqual(['ok This release has none pending.']);
    expect(await second.metric('ganglion_background_migrations_pending')).toBe(0);
    expect(await second.metric('ganglion_background_migration_progress_ratio{migration="by_type"')).toBe(1);
    // A still later release could not run its own otherwise.
    await until('the lease to be given up', async () => (await second.metric('ganglion_leases_held')) === 0);
  });

  it('holds up no stop, and replaces the invalid index that an interrupted build has left', async () => {
    added.push(index('by_sender', 'events (sender_nid)'));
    const backup = await openBackup();
    const worker = await laterWorker();
    const build = await heldBuild();
    expect(await worker.stop()).toBe(0);
    await cluster.sql('select pg_terminate_backend($1, 60000)', [build.pid]);
    await outliveClaim();
    await backup.end();
    expect(await indexNamed('by_sender')).toEqual([{ oid: build.oid, indisvalid: false }]);

    await laterWorker({ GANGLION_DATABASE_PREPARED_STATEMENTS: 'false' });
    await finished('by_sender');
    expect(await indexNamed('by_sender')).toEqual([{ oid: expect.not.closeTo(build.oid), indisvalid: true }]);
  });

  it('is waited for by an upgrade, which asks for no lock on its table meanwhile', async () => {
    added.push(index('by_time', 'events (origin_server_ts)'));
    const backup = await openBackup();
    await laterWorker();
    const build = await heldBuild();
    added.push({ name: 'column', sql: 'alter table events add column later text' });
    const waits: string[] = [];
    const upgraded = upgrade(settingsOf(), (message) => waits.push(message));
    await until('the upgrade to wait', () => waits.length > 0);
    expect(await chat(user, user, 'meanwhile')).toEqual(['meanwhile']);
    await backup.end();
    expect(await upgraded).toEqual(['column']);
    expect(waits).toEqual(['Waiting for the background migration by_time.']);
    expect(await indexNamed('by_time')).toEqual([{ oid: build.oid, indisvalid: true }]);
  });

  it('reports a failure, and succeeds once the cause is gone', async () => {
    added.push({ name: 'twins', sql: 'create table twins (id int, label int)' });
    await upgrade();
    await cluster.sql('insert into twins values (1, 0), (2, 0)');
    added.push(index('twins_label', 'twins (label)', 'unique'));
    const worker = await laterWorker();
    await until('the failure', async () => (await worker.metric('ganglion_background_migrations_failing')) === 1);
    expect(await doctor()).toEqual([expect.stringMatching(/^failed twins_label.*could not create unique index/)]);
    await cluster.sql('update twins set label = id');
    await finished('twins_label');
    expect(await worker.metric('ganglion_background_migrations_failing')).toBe(0);
  });
});

describe('a backfill', () => {
  it('resumes from its cursor when its worker is killed, and passes each row once', async () => {
    added.push(numbers('killed'), backfill('killed'));
    const { worker, holder } = await heldBackfill('killed');
    expect(await worker.metric('ganglion_background_migration_progress_ratio{migration="fill_killed"')).toBe(0.8);
    await worker.stop('SIGKILL');
    await Promise.all([holder.end(), outliveLease()]);
    await Promise.all([laterWorker(), laterWorker()]);
    await finished('fill_killed');
    expect(await visitsIn('killed')).toEqual([{ visits: 1, count: ROWS }]);
  });

  it('is finished by upgrades that require it, with no worker running', async () => {
    added.push(numbers('required'), backfill('required'), index('required_label', 'required (label)', 'unique'), {
      name: 'constraint',
      sql: 'alter table required add constraint required_unique unique using index required_label',
      requires: 'required_label',
    });
    const applied = await Promise.all([upgrade(), upgrade()]);
    expect(applied.flat().sort()).toEqual(['constraint', 'fill_required', 'required', 'required_label']);
    expect(await visitsIn('required')).toEqual([{ visits: 1, count: ROWS }]);
  });
});

async function newDatabase(name: string): Promise<Settings> {
  await cluster.sql(`create database ${name}`);
  return settingsOf(cluster.postgres.url.replace('/postgres?', `/${name}?`));
}

it('restores finished indexes, and goes on with what the backup caught unfinished', async () => {
  added.push(numbers('caught'), backfill('caught'), index('caught_label', 'caught (label)', 'unique'));
  await heldBackfill('caught');
  const output = new PassThrough();
  const onProgress = () => undefined;
  const [archive] = await Promise.all([
    buffer(output),
    writeBackup(settingsOf(), output, { release: 'later', withMedia: false, onProgress }),
  ]);

  const restored = await newDatabase('restored');
  const options = { migrations: release(), keepsOneTimeKeys: false, onProgress };
  await restoreBackup(restored, Readable.from([archive]), options);
  for (const name of ['by_type', 'required_unique'])
    expect(await indexNamed(name, restored)).toMatchObject([{ indisvalid: true }]);
  expect(await isFinished('fill_caught', restored)).toBe(false);

  await laterWorker({ GANGLION_DATABASE_URL: restored.database_url });
  await finished('caught_label', restored);
  expect(await indexNamed('caught_label', restored)).toMatchObject([{ indisvalid: true }]);
  for (const table of ['caught', 'required'])
    expect(await visitsIn(table, restored)).toEqual([{ visits: 1, count: ROWS }]);
});

it('leaves a new database nothing to do in the background', async () => {
  const settings = await newDatabase('fresh');
  const list = [...migrations, numbers('fresh'), backfill('fresh'), index('fresh_label', 'fresh (label)', 'unique')];
  await withDatabase(settings, (db) => migrate(db, list));
  expect(await query(settings, 'select from background_migrations where finished_at is null')).toEqual([]);
  expect(await indexNamed('fresh_label', settings)).toMatchObject([{ indisvalid: true }]);
});

it.each<[Migration, string]>([
  [{ ...index('a', 'events (type)'), sql: 'create index a on events (type)' }, 'must begin: create'],
  [{ name: 'a', sql: '', requires: 'log-1' }, 'no earlier background migration'],
  [{ name: 'a', sql: '', floor: schemaVersionOf(migrations) + 2 }, 'above its own schema version'],
])('refuses the faulty migration %j', async (migration, message) => {
  await expect(withDatabase(settingsOf(), (db) => migrate(db, [...migrations, migration]))).rejects.toThrow(message);
});

it('runs on a schema whose floor is its own version, and refuses one whose floor is higher', async () => {
  const own = schemaVersionOf(migrations);
  const ganglion = (...args: string[]) =>
    new Command([...CLI, ...args], cluster.settings({ GANGLION_ALLOW_REGISTRATION: 'false' })).finished();
  added.push({ name: 'mild-1', sql: 'select', floor: own });
  await upgrade();
  expect(await withDatabase(settingsOf(), (db) => migrate(db, migrations))).toEqual([]);

  added.push({ name: 'strict-1', sql: 'select', floor: own + 1 });
  await upgrade();
  const detail = `This release is too old for the database: its schema version is ${own}, and the migration strict-1 needs ${own + 1} or later.`;
  const fix = 'Run the release that migrated the database, or restore a backup from before that upgrade.';
  await expect(cluster.worker('sync').start()).rejects.toThrow(`${detail} ${fix}`);
  for (const args of [['migrate'], ['admin', 'users', 'list']])
    expect(await ganglion(...args)).toMatchObject({ code: 1, stderr: `ganglion: ${detail} ${fix}\n` });
  // A server of this name gets no checks from outside.
  const env = cluster.settings({ GANGLION_SERVER_NAME: 'localhost' });
  const { stdout } = await new Command([...CLI, 'doctor', '--json'], env).finished();
  expect(JSON.parse(stdout)).toContainEqual({ check: 'Schema', status: 'failed', detail, fix });

  // What is repeatable would put the old release's functions in place of the new one's.
  const repeatable = { name: 'functions', sql: 'select 1 / 0', isRepeatable: true };
  await expect(withDatabase(settingsOf(), (db) => migrate(db, [...migrations, repeatable]))).rejects.toThrow(detail);
});
