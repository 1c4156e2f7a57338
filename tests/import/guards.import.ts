import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { numbered, wholeHistory } from '../e2e/federation/rooms.ts';
import { bodiesOf, Client, PASSWORD } from '../harness/client.ts';
import { download, upload } from '../harness/media.ts';
import { until } from '../harness/until.ts';
import { useSite, type Site } from './harness/site.ts';
import { sayAll } from './proof/world.ts';

type Sql = (text: string) => Promise<any[]>;

const digestOf = (data: string | Buffer) => createHash('sha256').update(data).digest('hex');

function filesIn(folder: string): Record<string, string> {
  const entries = existsSync(folder) ? readdirSync(folder, { recursive: true, withFileTypes: true }) : [];
  const paths = entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name));
  return Object.fromEntries(paths.map((path) => [path, digestOf(readFileSync(path))]));
}

/** A digest of each table of a PostgreSQL database. */
async function tablesIn(sql: Sql): Promise<Record<string, string>> {
  const rows = await sql(`
    select tablename, md5(query_to_xml(format('select t::text from %I t order by 1', tablename), true, false, '')::text)
    from pg_tables where schemaname = 'public'
  `);
  return Object.fromEntries(rows.map(({ tablename, md5 }) => [tablename, md5]));
}

async function synapseOf({ synapse }: Site): Promise<object> {
  const tables = synapse.engine === 'postgres' ? await tablesIn((text) => synapse.sql(text)) : {};
  return { files: filesIn(synapse.folder), tables };
}

async function targetOf({ ganglion, settingsFile }: Site): Promise<object> {
  const tables = await tablesIn((text) => ganglion.sql(text));
  return { tables, media: filesIn(join(ganglion.folder, 'media')), hasSettings: existsSync(settingsFile) };
}

const EMPTY = { tables: {}, media: {}, hasSettings: false };

async function emptyTarget({ ganglion, settingsFile }: Site): Promise<void> {
  await Promise.all(ganglion.workers.map((worker) => worker.stop()));
  await ganglion.sql('drop schema public cascade; create schema public');
  await ganglion.emptyRedis();
  for (const path of [settingsFile, join(ganglion.folder, 'media')]) rmSync(path, { recursive: true, force: true });
}

async function refusal(site: Site, ...args: Parameters<Site['runImport']>): Promise<string> {
  const { code, output } = await site.runImport(...args);
  expect([code, output]).toEqual([1, expect.not.stringMatching(/^\s+at /m)]);
  return output;
}

const SAID = numbered('m', 5);

async function live({ synapse }: Site) {
  const alice = await synapse.user('alice');
  const roomId = await alice.createRoom({ topic: 'Old' });
  return { alice, roomId, eventIds: await sayAll(alice, roomId, SAID), file: await upload(alice, 'A file') };
}

describe.each(['sqlite', 'postgres'] as const)('with Synapse on %s', (engine) => {
  const site = useSite({ engine });
  beforeAll(() => live(site));

  test('--check runs beside it, counts, and writes nothing', async () => {
    const output = await site.import('--check');
    expect(output).toMatch(/^rooms +1$/m);
    expect(output).toContain('Nothing blocks the import');
    expect(await targetOf(site)).toEqual(EMPTY);
  });

  test('a final pass is refused while it runs', async () => {
    expect(await refusal(site)).toContain('Synapse seems to be running');
    expect(await targetOf(site)).toEqual(EMPTY);
  });

  test('no pass changes its files or its database, and it starts again afterwards', async () => {
    await site.synapse.halt();
    const before = await synapseOf(site);
    for (const flags of [['--check'], ['--pre-copy'], []]) await site.import(...flags);
    expect(await synapseOf(site)).toEqual(before);
    await site.synapse.resume();
    await site.synapse.user();
  });
});

describe('with Synapse stopped', () => {
  const site = useSite();
  const { synapse, ganglion } = site;
  let life: Awaited<ReturnType<typeof live>>;
  beforeAll(async () => {
    life = await live(site);
    await synapse.halt();
  });
  const repairs: (() => Promise<unknown>)[] = [];
  afterEach(async () => {
    for (const repair of repairs.splice(0)) await repair();
    await emptyTarget(site);
  });

  const history = async () => bodiesOf(await wholeHistory(life.alice, life.roomId));

  async function isRefusedByTheServer(): Promise<void> {
    await expect(site.startGanglion()).rejects.toThrow('unfinished import');
    // That it says so is no fault.
    await ganglion.workers.pop()!.stop();
  }

  /** Changes one value in Synapse's database, until the test ends. */
  async function tamper(table: string, column: string, value: string | number, eventId?: string): Promise<void> {
    const where = (place: number) => (eventId === undefined ? '' : `where event_id = $${place}`);
    const ids = eventId === undefined ? [] : [eventId];
    const [{ old }] = await synapse.sql(`select ${column} as old from ${table} ${where(1)}`, ids);
    const set = (to: string | number) => synapse.sql(`update ${table} set ${column} = $1 ${where(2)}`, [to, ...ids]);
    repairs.push(() => set(old));
    await set(value);
  }

  test('a server does not start after only a pre-copy', async () => {
    await site.import('--pre-copy');
    await isRefusedByTheServer();
  });

  test("a target with users is refused, and stays as it is. Its server refuses Synapse's tokens", async () => {
    const server = await site.startGanglion();
    const body = { username: 'first', password: PASSWORD, auth: { type: 'm.login.dummy' } };
    const user = new Client(site.url, await new Client(site.url).post('/register', body));
    expect(await user.outcome('GET', '/sync?since=s6_2_0_1_1_1_1_2_0_1')).toBe('400 M_INVALID_PARAM');
    await server.stop();
    const before = await targetOf(site);
    for (const flags of [['--pre-copy'], []]) expect(await refusal(site, flags)).toContain('already has users');
    expect(await targetOf(site)).toEqual(before);
  });

  test('a finished import is not run again', async () => {
    await site.import();
    const before = await targetOf(site);
    expect(await refusal(site)).toContain('is finished');
    expect(await targetOf(site)).toEqual(before);
  });

  test.each([
    [92, 'Upgrade Synapse first'],
    [999, 'Use a later release of Ganglion'],
  ])('schema version %i is refused', async (version, advice) => {
    await tamper('schema_version', 'version', version);
    expect(await refusal(site)).toContain(advice);
    expect(await targetOf(site)).toEqual(EMPTY);
  });

  test('a wrong path is refused, and named', async () => {
    const missing = join(synapse.folder, 'missing');
    const config = JSON.parse(readFileSync(synapse.configFile, 'utf8'));
    const variants = [
      { database: { name: 'sqlite3', args: { database: missing } } },
      { signing_key_path: missing },
      { media_store_path: missing },
    ].map((change, index) => synapse.file(`wrong-${index}.yaml`, JSON.stringify({ ...config, ...change })));
    for (const path of [missing, ...variants]) expect(await refusal(site, [], {}, [path])).toContain(missing);
    expect([await targetOf(site), existsSync(missing)]).toEqual([EMPTY, false]);
  });

  test("an unreadable event is reported, even a room's last, and the room goes on", async () => {
    const broken = [life.eventIds[2]!, life.eventIds[4]!];
    for (const eventId of broken) await tamper('event_json', 'json', '{"cut short', eventId);
    const output = await site.move();
    for (const eventId of broken) expect(output).toContain(`Not imported (events): ${eventId}`);
    await life.alice.say(life.roomId, 'next');
    expect(await history()).toEqual(['m0', 'm1', 'm3', 'next']);
  });

  test('a verification that finds a difference does not finish, unless that is allowed', async () => {
    await site.import('--pre-copy');
    await ganglion.sql(`delete from room_state where event_nid = (select nid from events where type = 'm.room.topic')`);
    expect(await refusal(site)).toMatch(new RegExp(`Difference: .*${life.roomId}`));
    await isRefusedByTheServer();
    await site.move('--allow-differences');
    expect(await history()).toEqual(SAID);
  });

  /** Begins a final pass, and holds it where it writes to the table. */
  async function holdAt(table: string, flags: string[] = []) {
    const blocker = new pg.Client(ganglion.postgres.url);
    await blocker.connect();
    await blocker.query(`begin; lock table ${table} in share mode`);
    const command = site.beginImport(flags);
    const isWaiting = async () => (await ganglion.sql('select from pg_locks where not granted')).length > 0;
    await until(`the import to reach ${table}`, isWaiting, () => command.stdout + command.stderr);
    return { command, release: () => blocker.end() };
  }

  async function killAt(table: string): Promise<void> {
    const { command, release } = await holdAt(table);
    process.kill(command.pid, 'SIGKILL');
    await command.finished();
    await release();
  }

  test('a final pass during which Synapse writes is not finished, even with --assume-stopped', async () => {
    await site.import('--pre-copy');
    await synapse.resume();
    const { command, release } = await holdAt('devices', ['--assume-stopped']);
    await life.alice.sendToDevice(life.alice, { body: 'too late' });
    await release();
    expect(await command.finished()).toMatchObject({ code: 1, stderr: expect.stringContaining('was written to') });
    await synapse.halt();
    await isRefusedByTheServer();
  });

  test('killed in the history, in the accounts and at the very end, it resumes', async () => {
    await site.import('--pre-copy');
    await synapse.resume();
    await life.alice.say(life.roomId, 'later');
    await synapse.halt();
    for (const table of ['events', 'devices', 'log']) {
      await killAt(table);
      await isRefusedByTheServer();
    }
    expect(await site.move()).toContain('Verified');
    expect([await history(), (await download(life.alice, life.file)).text]).toEqual([[...SAID, 'later'], 'A file']);
  });
});
