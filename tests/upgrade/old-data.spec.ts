import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { zstdDecompressSync } from 'node:zlib';
import { canonicalJson } from '@ganglion/protocol';
import nacl from 'tweetnacl';
import { cleanUp, CLI, Command, serverEnv, start, temporaryFolder } from '../cli/command.ts';
import { bodiesOf, Client, closeConnections, path } from '../harness/client.ts';
import { queryKeys } from '../harness/keys.ts';
import { digestOf, download, shapeOf, thumbnail } from '../harness/media.ts';
import { seedPostgres } from '../harness/postgres-template.ts';
import { BACKUP, DATA_FOLDER, FACTS, PLATFORM, SETTINGS, WRITER } from './fixture.ts';

const facts = JSON.parse(readFileSync(FACTS, 'utf8'));
const unpacked = (file: string): Buffer => zstdDecompressSync(readFileSync(file));

function unpackFolder(dataDir: string): void {
  execFileSync('tar', ['-xf', '-'], { cwd: dataDir, input: unpacked(DATA_FOLDER) });
}

async function restoreBackup(dataDir: string): Promise<void> {
  const archive = join(temporaryFolder(), 'backup.tar');
  writeFileSync(archive, unpacked(BACKUP));
  await seedPostgres(dataDir);
  const restore = new Command([...CLI, 'restore', '--keep-one-time-keys', archive], serverEnv(dataDir, SETTINGS));
  expect(await restore.finished()).toMatchObject({ code: 0 });
}

function opensWhole(fill: (dataDir: string) => Promise<void> | void, hasThumbnails: boolean): void {
  let url: string;
  let operations: string;
  let alice: Client;
  let bob: Client;
  const { roomId } = facts;

  beforeAll(async () => {
    const dataDir = temporaryFolder();
    await fill(dataDir);
    ({ url, operations } = await start(dataDir, SETTINGS, '--single-process').ready());
    [alice, bob] = [new Client(url, facts.alice), new Client(url, facts.bob)];
  });
  afterAll(async () => {
    await closeConnections();
    await cleanUp();
  });

  it('keeps access tokens, refresh tokens, passwords and logouts', async () => {
    expect(await bob.get('/account/whoami')).toMatchObject({ user_id: bob.userId, device_id: bob.deviceId });
    const renewed = await new Client(url).post('/refresh', { refresh_token: facts.refreshable.refreshToken });
    expect(await new Client(url, renewed).get('/account/whoami')).toMatchObject({
      user_id: alice.userId,
      device_id: facts.refreshable.deviceId,
    });
    expect((await alice.newDevice()).userId).toBe(alice.userId);
    expect(await new Client(url, facts.loggedOut).outcome('GET', '/account/whoami')).toBe('401 M_UNKNOWN_TOKEN');
  });

  it('goes on from a sync token, with the pending to-device messages', async () => {
    const news = await bob.sync({ since: facts.syncToken });
    expect(bodiesOf(news.rooms.join[roomId].timeline.events)).toEqual(['unread']);
    expect(news.to_device.events.map(({ content }: any) => content)).toEqual([{ n: 1 }, { n: 2 }]);
    await alice.say(roomId, 'after the upgrade');
    const later = await bob.sync({ since: news.next_batch });
    expect(bodiesOf(later.rooms.join[roomId].timeline.events)).toEqual(['after the upgrade']);
    expect(later.to_device?.events ?? []).toEqual([]);
  });

  it('goes on from a pagination token', async () => {
    const { chunk } = await bob.get(path`/rooms/${roomId}/messages`, { dir: 'b', from: facts.pageToken, limit: 100 });
    expect(bodiesOf(chunk)).toEqual(['two', 'one']);
    expect(chunk.at(-1).type).toBe('m.room.create');
  });

  it('keeps device, cross-signing and one-time keys', async () => {
    const own = await queryKeys(bob, bob);
    expect(own).toEqual(facts.keysAsBobSees);
    for (const kind of ['device_keys', 'master_keys', 'self_signing_keys', 'user_signing_keys'])
      expect(Object.keys(own[kind])).toEqual([bob.userId]);
    expect(await queryKeys(alice, bob)).toEqual(facts.keysAsAliceSees);
    const wanted = { [bob.userId]: { [bob.deviceId]: 'signed_curve25519' } };
    const { one_time_keys: claimed } = await alice.post('/keys/claim', { one_time_keys: wanted });
    expect(claimed).toEqual({ [bob.userId]: { [bob.deviceId]: facts.oneTimeKeys } });
  });

  it('keeps the key backup', async () => {
    expect(await bob.get('/room_keys/version')).toEqual({ ...facts.keyBackup, count: 1 });
    expect(await bob.get('/room_keys/keys', { version: facts.keyBackup.version })).toEqual(facts.backedUpKeys);
  });

  it('signs with the same key', async () => {
    const { signatures, ...signed } = await new Client(url).get('/_matrix/key/v2/server');
    expect(signed.verify_keys).toEqual(facts.verifyKeys);
    const [keyId, { key }] = Object.entries<any>(facts.verifyKeys)[0]!;
    const [message, signature, publicKey] = [
      Buffer.from(canonicalJson(signed)),
      Buffer.from(signatures[SETTINGS.GANGLION_SERVER_NAME][keyId], 'base64'),
      Buffer.from(key, 'base64'),
    ].map((bytes) => Uint8Array.from(bytes));
    expect(nacl.sign.detached.verify(message!, signature!, publicKey!)).toBe(true);
  });

  it('keeps account data', async () => {
    const user = path`/user/${bob.userId}`;
    expect(await bob.get(`${user}/account_data/org.example.global`)).toEqual({ kept: 'everywhere' });
    expect(await bob.get(user + path`/rooms/${roomId}/account_data/org.example.room`)).toEqual({ kept: 'here' });
  });

  it(`keeps an upload, and ${hasThumbnails ? 'its thumbnail' : 'makes its thumbnail again'}`, async () => {
    const { uri, digest, thumbnailDigest } = facts.media;
    const file = await download(bob, uri);
    expect(digestOf(file.bytes)).toBe(digest);
    expect(file.headers['content-disposition']).toContain('teal.png');
    const small = await thumbnail(bob, uri, 32, 32);
    expect(await shapeOf(small)).toBe('png 32x32');
    if (hasThumbnails) expect(digestOf(small.bytes)).toBe(thumbnailDigest);
    const metrics = await (await fetch(`${operations}/metrics`, { headers: { connection: 'close' } })).text();
    const made = /^ganglion_media_thumbnail_duration_seconds_count\S* (\d+)/m.exec(metrics)?.[1];
    expect(made).toBe(hasThumbnails ? '0' : '1');
  });
}

// PostgreSQL promises to read its files only on the platform that wrote them. Their locale is C, which every system
// has.
(facts.platform === PLATFORM ? describe : describe.skip)(`a data folder of ${WRITER}, on ${facts.platform}`, () => {
  opensWhole(unpackFolder, true);
});

describe(`a backup of ${WRITER}`, () => {
  opensWhole(restoreBackup, false);
});
