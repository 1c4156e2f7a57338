import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { checkArchive, migrations, restoreBackup } from '@ganglion/maintenance';
import {
  configSchema,
  findPostgres,
  migrate,
  startPostgres,
  withDatabase,
  type EmbeddedService,
} from '@ganglion/platform';
import { sql } from 'kysely';
import { register } from '../deploy/chat.ts';
import { Gateway } from '../e2e/bridges/gateway.ts';
import { Listener } from '../e2e/bridges/listener.ts';
import { joinAs, refusing } from '../e2e/federation/transactions.ts';
import { LOCALHOST } from '../harness/certificate.ts';
import { bodiesOf, Client, closeConnections, path } from '../harness/client.ts';
import { freePort } from '../harness/cluster.ts';
import { digestOf, download, picture, shapeOf, thumbnail, upload } from '../harness/media.ts';
import { Peer } from '../harness/peer.ts';
import { cleanUp, CLI, Command, serverEnv, start, temporaryFolder, until } from './command.ts';

const [first, second, external, backups] = [1, 2, 3, 4].map(temporaryFolder) as [string, string, string, string];
let env: NodeJS.ProcessEnv;
let postgres: EmbeddedService;
let peer: Peer;
let archive: string;
const [bridge, gateway] = [new Listener(), new Gateway()];

const ganglion = (dataDir: string, args: string[], more: NodeJS.ProcessEnv = {}) =>
  new Command([...CLI, ...args], serverEnv(dataDir, { ...env, ...more })).finished();

async function query(url: string, text: string): Promise<any[]> {
  return withDatabase(configSchema.parse({ database_url: url }), (db) => db.rows(sql.raw(text)));
}

/** Its owner is no superuser, as at a hosting company. */
async function newDatabase(name: string): Promise<string> {
  await query(postgres.url, `create role ${name} login`);
  await query(postgres.url, `create database ${name} owner ${name}`);
  return postgres.url.replace('ganglion@', `${name}@`).replace('/postgres?', `/${name}?`);
}

beforeAll(async () => {
  const [certs, key, port] = [join(external, 'tls.crt'), join(external, 'tls.key'), await freePort()];
  writeFileSync(certs, LOCALHOST.cert);
  writeFileSync(key, LOCALHOST.key);
  await Promise.all([bridge.start(), gateway.start()]);
  const registration = { id: 'b', url: bridge.url, as_token: 'a', hs_token: 'h', sender_localpart: 'bot' };
  writeFileSync(join(external, 'bridge.yaml'), JSON.stringify(registration));
  env = {
    GANGLION_APPSERVICE_REGISTRATIONS: JSON.stringify([join(external, 'bridge.yaml')]),
    GANGLION_SERVER_NAME: `localhost:${port}`,
    GANGLION_TLS__CERTS: certs,
    GANGLION_TLS__KEY: key,
    GANGLION_TLS__PORT: String(port),
    GANGLION_ALLOW_REGISTRATION: 'true',
    GANGLION_RATE_LIMIT__ENABLED: 'false',
    NODE_EXTRA_CA_CERTS: certs,
  };
  [postgres, peer] = await Promise.all([startPostgres({ dataDir: external }), Peer.start()]);
});
afterAll(async () => {
  await Promise.all([closeConnections(), peer.stop(), postgres.stop()]);
  for (const listener of [bridge, gateway]) listener.stop();
  await cleanUp();
});

it('moves a busy server from the embedded database to another, where tokens work and delivery resumes', async () => {
  const original = start(first, env, '--single-process');
  const { url } = await original.ready();
  let [alice, bob] = [await register(url, 'alice'), await register(url, 'bob')];
  const us: any = { serverName: env.GANGLION_SERVER_NAME };
  const [shared, busy] = [await alice.createRoom({}, bob), await alice.createRoom({}, bob)];
  let isDown = true;
  const taken = refusing(peer, () => isDown && { status: 503, body: {} });
  await joinAs(peer, 'eve', us, shared);
  const keys = (await peer.request(us, 'GET', '/_matrix/key/v2/server')).body.verify_keys;
  const bytes = await picture(64, 64).png().toBuffer();
  const uri = await upload(alice, bytes, 'image/png');
  await thumbnail(alice, uri, 32, 32);
  // Another server's file that is in quarantine keeps its record, and is in no backup.
  await query(
    (await findPostgres(first))!,
    `with blob as (insert into media_blobs (digest, size, volumes, pins) values ('${digestOf('bad')}', 3, '{old}', 0))
    insert into media (origin, media_id, scope, digest, is_quarantined) values ('a', 'b', 'remote', '${digestOf('bad')}', true)`,
  );
  await bob.post('/keys/upload', { one_time_keys: { 'curve25519:a': 'key' } });
  await new Client(url, { access_token: 'a' }).join(shared);
  const carol = await register(url, 'carol');
  await carol.join(shared);
  const pushkey = await gateway.enrol(carol);
  await query(
    (await findPostgres(first))!,
    `with owner as (update accounts set has_second_factor = true where user_id = '${carol.userId}' returning user_id),
      totp as (insert into totp_secrets select user_id, 'SECRET', 1 from owner),
      code as (insert into recovery_codes select user_id, 'hash' from owner)
    insert into passkeys select 'id', user_id, 'handle', 'key', 7, true, '{usb}', 'Desk' from owner`,
  );
  const factorsIn = (database: string) =>
    query(
      database,
      'select has_second_factor, t, r, p from accounts natural join recovery_codes r, totp_secrets t, passkeys p',
    );
  const factors = await factorsIn((await findPostgres(first))!);
  const before = await bob.token();
  const awkward = 'tab\t, line\n\\., nul\0, 🎈';
  await alice.say(shared, awkward);
  await alice.sendToDevice(bob, { n: 1 });
  // More than one part of the archive holds.
  for (let n = 0; n < 72; n++) await alice.send(busy, 'm.test', { padding: randomBytes(30_000).toString('hex') });

  const sent: string[][] = [[], []];
  let isLoaded = true;
  const load = [alice, bob].map(async (user, writer) => {
    for (let n = 0; isLoaded && n < 900; n++) sent[writer]!.push(await user.say(busy, `${writer} ${n}`));
  });
  await until('the load', () => sent.every(({ length }) => length > 0));
  const certain = sent.map(({ length }) => length);
  const old = ['20200101T000000000Z.tar', '20200102T000000000Z.tar.partial', '20200103T000000000Z.tar'];
  for (const name of [...old, 'notes.tar']) writeFileSync(join(backups, `ganglion-${name}`), '');
  const backup = await ganglion(first, ['backup', backups, '--keep', '2']);
  isLoaded = false;
  await Promise.all(load);
  expect(backup).toMatchObject({ code: 0, stderr: expect.stringContaining('with 1 uploaded file.') });
  archive = /to (\S+)/.exec(backup.stderr)![1]!;
  expect(readdirSync(backups).map((name) => join(backups, name))).toEqual([
    join(backups, `ganglion-${old[2]}`),
    archive,
    join(backups, 'ganglion-notes.tar'),
  ]);
  expect(statSync(archive).mode & 0o777).toBe(0o600);
  await alice.say(shared, 'lost with the old server');
  const fromTheFuture = await bob.token();

  const doctor = await ganglion(first, ['doctor']);
  expect(doctor.stdout).toMatch(/^ok +PostgreSQL +Version 18.*\nok +Redis/m);
  expect(doctor.code).toBe(0);
  await original.end();

  const moved = { GANGLION_DATABASE_URL: await newDatabase('moved') };
  // A container without the storage would put the uploads where no worker reads them.
  expect(await ganglion(second, ['restore', archive], { ...moved, GANGLION_WORKER: 'sync' })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('A sync container is not given the media storage.'),
  });
  expect(await ganglion(second, ['restore', archive], moved)).toMatchObject({ code: 0, stderr: '' });
  const restored = start(second, { ...env, ...moved }, '--single-process');
  const { url: newUrl } = await restored.ready();
  [alice, bob] = [new Client(newUrl, alice.login), new Client(newUrl, bob.login)];
  const check = await ganglion(second, ['admin', 'media', 'check', '--json'], moved);
  expect(JSON.parse(check.stdout)).toEqual({ checked: 1, missing: 0, unmounted: 0, pruned: 0 });
  expect(await factorsIn(moved.GANGLION_DATABASE_URL)).toEqual([factors[0]]);
  const blobs = () => query(moved.GANGLION_DATABASE_URL, 'select from media_blobs');
  await until('the record of the thumbnail to go', async () => (await blobs()).length === 2);
  const greeting = await alice.say(shared, 'on the new server');

  const news = await bob.sync({ since: before });
  expect(bodiesOf(news.rooms.join[shared].timeline.events)).toEqual([awkward, 'on the new server']);
  expect(news.to_device.events.map(({ content }: any) => content)).toEqual([{ n: 1 }]);
  expect(news.device_one_time_keys_count.curve25519 ?? 0).toBe(0);
  // It is behind the head, and yet holds what this server does not.
  expect(Object.keys((await bob.sync({ since: fromTheFuture })).rooms.join).sort()).toEqual([shared, busy].sort());

  const kept = await query(moved.GANGLION_DATABASE_URL, 'select event_id from events order by position');
  for (const [writer, ids] of sent.entries()) {
    const own = kept.map((row) => row.event_id).filter((id) => ids.includes(id));
    expect(own).toEqual(ids.slice(0, Math.max(own.length, certain[writer]!)));
  }
  const after = await bob.say(busy, 'the room goes on');
  expect((await alice.get(path`/rooms/${busy}/messages`, { dir: 'b', limit: 1 })).chunk[0].event_id).toBe(after);
  expect((await download(bob, uri)).bytes).toEqual(bytes);
  expect(await shapeOf(await thumbnail(bob, uri, 32, 32))).toBe('png 32x32');

  isDown = false;
  expect((await peer.request(us, 'GET', '/_matrix/key/v2/server')).body.verify_keys).toEqual(keys);
  await joinAs(peer, 'fay', us, shared);
  const heard = () => bodiesOf(taken.flatMap(({ body }) => body.pdus));
  await until('federation to resume', () => heard().includes('on the new server'));
  expect(heard()).toEqual([awkward, 'on the new server']);
  await gateway.notification(pushkey, greeting);
  await until('the bridge to hear', () => bridge.calls.some(({ text }) => text.includes(greeting)));
  await restored.end();

  expect(await ganglion(second, ['restore', archive], moved)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('The database is not empty'),
  });
  // This one also shows that a stopped server can be backed up.
  const digest = digestOf(bytes);
  rmSync(join(first, 'media', digest.slice(0, 2), digest.slice(2, 4), digest.slice(4)));
  const lacking = await ganglion(first, ['backup', backups, '--keep', '1']);
  expect(lacking).toMatchObject({ code: 1, stderr: expect.stringContaining(`1 more, such as ${digest}`) });
  expect(readdirSync(backups)).toHaveLength(4);
});

describe('restore', () => {
  const options = { migrations, keepsOneTimeKeys: false, onProgress: () => undefined };
  const settingsFor = (url: string, name: string) =>
    configSchema.parse({ database_url: url, server_name: name, data_dir: temporaryFolder() });
  const flipped = (bytes: Buffer, at: number) => Buffer.from(bytes).fill(bytes[at]! ^ 1, at, at + 1);

  /** Follows docs/guides/backup.md, with the system's tar, so that the format cannot change unnoticed. */
  function handMade(changes: object = {}): Buffer {
    const manifest = {
      format: 1,
      release: '0.1.0',
      server_name: 'old.test',
      created_at: '2026-01-01T00:00:00.000Z',
      has_media: true,
      migrations: ['identity-1', 'log-1', 'accounts-1'],
      tables: [{ name: 'accounts', columns: ['user_id', 'admin'] }],
      sequences: [],
      ...changes,
    };
    const members = Object.entries({
      'manifest.json': Buffer.from(JSON.stringify(manifest)),
      'tables/accounts/1.gz': gzipSync('@root:old.test\tt\n'),
    });
    const hash = createHash('sha256');
    for (const [name, bytes] of members) hash.update(`${name} ${bytes.length}\n`).update(bytes);
    members.push(['checksum', Buffer.from(`${hash.digest('hex')}\n`)]);
    const cwd = temporaryFolder();
    mkdirSync(join(cwd, 'tables/accounts'), { recursive: true });
    for (const [name, bytes] of members) writeFileSync(join(cwd, name), bytes);
    return execFileSync('tar', ['--format=ustar', '-cf', '-', ...members.map(([name]) => name)], { cwd });
  }

  it('finds damage anywhere, and leaves the database empty', async () => {
    const whole = readFileSync(archive);
    const lastHeader = whole.lastIndexOf('checksum\0');
    const faulty = [
      flipped(whole, whole.indexOf('"release"') + 12),
      flipped(whole, whole.indexOf('tables/events/2.gz') + 2),
      flipped(whole, whole.indexOf('tables/events/2.gz') + 600),
      flipped(whole, whole.lastIndexOf('IDAT')),
      whole.subarray(0, whole.length >> 1),
      whole.subarray(0, lastHeader),
      Buffer.concat([whole.subarray(0, whole.lastIndexOf('media/')), whole.subarray(lastHeader)]),
      Buffer.alloc(0),
    ];
    for (const bytes of faulty) {
      await expect(checkArchive(Readable.from([bytes]), options.onProgress)).rejects.toThrow('The archive is damaged');
    }
    const url = await newDatabase('damaged');
    const settings = settingsFor(url, env.GANGLION_SERVER_NAME!);
    await expect(restoreBackup(settings, Readable.from([faulty[5]]), options)).rejects.toThrow('it ends early');
    expect(await query(url, `select from pg_tables where schemaname = 'public'`)).toEqual([]);
  });

  it('lets the records of files go that the first release left behind in a restore', async () => {
    const url = await newDatabase('littered');
    const upTo = migrations.findIndex(({ name }) => name === 'log-life-1');
    const upgrade = (list: typeof migrations) =>
      withDatabase(configSchema.parse({ database_url: url }), (db) => migrate(db, list));
    await upgrade(migrations.slice(0, upTo));
    await query(url, `select log_leap(now())`);
    await query(
      url,
      `insert into media_blobs (digest, size, volumes, pins) values ('a', 1, '{old}', 0), ('b', 1, '{new}', 0)`,
    );
    await query(url, `insert into media (origin, media_id, scope, digest) values ('here', 'b', 'local', 'b')`);
    await upgrade(migrations);
    const blobs = await query(url, 'select volumes from media_blobs order by digest');
    expect(blobs).toEqual([{ volumes: [] }, { volumes: ['new'] }]);
  });

  it('reads format 1 from an older release, and refuses what is newer or of another server', async () => {
    const url = await newDatabase('older');
    const restore = (bytes: Buffer) => restoreBackup(settingsFor(url, 'old.test'), Readable.from([bytes]), options);
    await expect(restore(handMade({ format: 2 }))).rejects.toThrow('The archive has format 2');
    await expect(restore(handMade({ migrations: ['later-1'] }))).rejects.toThrow('from a newer release');
    await expect(restore(handMade({ server_name: 'other.test' }))).rejects.toThrow('The backup is of "other.test"');
    await restore(handMade());
    expect(await query(url, 'select user_id, admin from accounts')).toEqual([
      { user_id: '@root:old.test', admin: true },
    ]);
    expect(await query(url, 'select from migrations')).toHaveLength(
      migrations.filter(({ isRepeatable }) => !isRepeatable).length,
    );
  });

  it('creates nothing for a file that is no backup', async () => {
    const dataDir = join(temporaryFolder(), 'new');
    const { code, stderr } = await ganglion(dataDir, ['restore', env.GANGLION_TLS__CERTS!]);
    expect([code, stderr, existsSync(dataDir)]).toEqual([
      1,
      expect.stringMatching(/^ganglion: The archive is .*\n$/),
      false,
    ]);
  });
});
