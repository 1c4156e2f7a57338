// Has the old release write the fixtures again. It needs the git history, the npm registry and GNU tar:
// npm test -- --testMatch='**/make-fixtures.ts'
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { constants, zstdCompressSync } from 'node:zlib';
import { findPostgres } from '@ganglion/platform';
import pg from 'pg';
import { format, resolveConfig } from 'prettier';
import { cleanUp, Command, ROOT, serverEnv, temporaryFolder } from '../cli/command.ts';
import { register } from '../deploy/chat.ts';
import { Client, closeConnections, path } from '../harness/client.ts';
import { crossSigningKeysFor, publishDevice, queryKeys } from '../harness/keys.ts';
import { digestOf, picture, thumbnail, upload } from '../harness/media.ts';
import { setData } from '../harness/rooms.ts';
import { BACKUP, DATA_FOLDER, FACTS, PLATFORM, SETTINGS, WRITER } from './fixture.ts';

const maxBuffer = 2 ** 28;

afterAll(async () => {
  await closeConnections();
  await cleanUp();
});

function buildOldRelease(): string[] {
  const cwd = temporaryFolder();
  execFileSync('tar', ['-x'], { cwd, input: execFileSync('git', ['archive', WRITER], { cwd: ROOT, maxBuffer }) });
  execFileSync('npm', ['run', 'build'], { cwd });
  return [process.execPath, join(cwd, 'dist/cli.js')];
}

async function useKeys(alice: Client, bob: Client): Promise<object> {
  const { pair, keys } = await publishDevice(bob);
  const oneTimeKeys = { 'signed_curve25519:A': pair.sign({ key: 'one-time' }) };
  await bob.post('/keys/upload', { one_time_keys: oneTimeKeys });
  const { selfSigning, body } = crossSigningKeysFor(bob);
  await bob.post('/keys/device_signing/upload', body);
  await bob.post('/keys/signatures/upload', { [bob.userId]: { [bob.deviceId]: selfSigning.sign(keys) } });
  const authData = { public_key: 'backup-key' };
  const algorithm = 'm.megolm_backup.v1.curve25519-aes-sha2';
  const { version } = await bob.post('/room_keys/version', { algorithm, auth_data: authData });
  const session = { first_message_index: 0, forwarded_count: 0, is_verified: true, session_data: { ciphertext: 'c' } };
  await bob.put(`/room_keys/keys/!room:upgrade.test/session?version=${version}`, session);
  return {
    oneTimeKeys,
    keysAsAliceSees: await queryKeys(alice, bob),
    keysAsBobSees: await queryKeys(bob, bob),
    keyBackup: await bob.get('/room_keys/version'),
    backedUpKeys: await bob.get('/room_keys/keys', { version }),
  };
}

async function useServer(url: string): Promise<object> {
  const [alice, bob] = [await register(url, 'alice'), await register(url, 'bob')];
  // Its access token runs out in time, so the test uses only its refresh token.
  const { deviceId, login } = await alice.newDevice({ refresh_token: true });
  const loggedOut = await alice.newDevice();
  await loggedOut.post('/logout');
  const roomId = await alice.createRoom({ name: 'Old room' }, bob);
  for (const text of ['one', 'two', 'three']) await alice.say(roomId, text);
  const keys = await useKeys(alice, bob);
  await setData(bob, 'org.example.global', { kept: 'everywhere' });
  await setData(bob, 'org.example.room', { kept: 'here' }, roomId);
  const bytes = await picture(64, 64).png().toBuffer();
  const uri = await upload(alice, bytes, 'image/png', 'teal.png');
  const small = await thumbnail(alice, uri, 32, 32);
  expect(small.status).toBe(200);
  const { end: pageToken } = await bob.get(path`/rooms/${roomId}/messages`, { dir: 'b', limit: 1 });
  const syncToken = await bob.token();
  await alice.say(roomId, 'unread');
  for (const n of [1, 2]) await alice.sendToDevice(bob, { n });
  return {
    platform: PLATFORM,
    alice: alice.login,
    bob: bob.login,
    loggedOut: loggedOut.login,
    refreshable: { deviceId, refreshToken: login.refresh_token },
    roomId,
    pageToken,
    syncToken,
    ...keys,
    media: { uri, digest: digestOf(bytes), thumbnailDigest: digestOf(small.bytes) },
    verifyKeys: (await new Client(url).get('/_matrix/key/v2/server')).verify_keys,
  };
}

async function checkNoExpiry(dataDir: string): Promise<void> {
  const client = new pg.Client(await findPostgres(dataDir));
  await client.connect();
  const expiring =
    'select from access_tokens where refresh_expires_at is not null or (expires_at is not null and refresh_hash is null)';
  expect((await client.query(expiring).finally(() => client.end())).rows).toEqual([]);
}

function save(file: string, bytes: Buffer): void {
  expect([`${tmpdir()}/`, `${homedir()}/`, ROOT].filter((local) => bytes.includes(local))).toEqual([]);
  // The window spans PostgreSQL's three databases, which are nearly the same.
  const params = { [constants.ZSTD_c_compressionLevel]: 19, [constants.ZSTD_c_windowLog]: 26 };
  writeFileSync(file, zstdCompressSync(bytes, { params }));
}

it(`writes a data folder and a backup with ${WRITER}`, async () => {
  const cli = buildOldRelease();
  const [dataDir, archive] = [temporaryFolder(), join(temporaryFolder(), 'backup.tar')];
  const env = serverEnv(dataDir, { ...SETTINGS, GANGLION_ALLOW_REGISTRATION: 'true' });
  const server = new Command([...cli, 'start', '--single-process'], env);
  const facts = await useServer((await server.ready()).url);
  await checkNoExpiry(dataDir);
  expect(await new Command([...cli, 'backup', archive], env).finished()).toMatchObject({ code: 0 });
  await server.end();

  // PostgreSQL notes its last command line in that file, with this machine's paths, and writes it anew at each start.
  const flags = ['--exclude=postmaster.opts', '--owner=0', '--group=0', '--numeric-owner', '--sort=name'];
  save(DATA_FOLDER, execFileSync('tar', ['-c', ...flags, '.'], { cwd: dataDir, maxBuffer }));
  save(BACKUP, readFileSync(archive));
  writeFileSync(FACTS, await format(JSON.stringify(facts), { ...(await resolveConfig(FACTS)), parser: 'json' }));
}, 900_000);
