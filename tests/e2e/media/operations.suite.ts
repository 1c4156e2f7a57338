import { randomBytes } from 'node:crypto';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ADMIN, type Operator } from '../../harness/admin.ts';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { digestOf, download, outcomeOf, picture, tailOf, thumbnail, upload, UPLOAD } from '../../harness/media.ts';
import { filesOf, pathOf, QUOTA } from './setting.ts';

const idOf = (uri: string): string => uri.split('/').at(-1)!;

export function operationsSuite(operator: Operator, remote: Cluster): void {
  const { cluster, http } = operator;
  let user: Client;
  beforeEach(async () => {
    user = await cluster.user();
  });
  const statuses = (...uris: string[]) => Promise.all(uris.map(async (uri) => (await download(user, uri)).status));
  const fresh = (owner = user) => upload(owner, randomBytes(100));

  it('holds a user to their quota, however many replicas they use at once', async () => {
    expect(await operator.fields(`media usage ${user.userId}`)).toMatchObject({ used: '0 B', quota: QUOTA });
    await operator.room(`media quota ${user.userId} 250`);
    const attempts = [1, 2, 3, 4].map(() => user.outcome('POST', UPLOAD, randomBytes(100)));
    expect((await Promise.all(attempts)).sort()).toEqual(['200', '200', '403 M_FORBIDDEN', '403 M_FORBIDDEN']);
    expect(await operator.fields(`media quota ${user.userId} unlimited`)).toMatchObject({ used: '200 B', quota: '-' });
    expect(await statuses(await fresh())).toEqual([200]);
  });

  it('quarantines bytes under every URI, with their thumbnails and new uploads, until they are released', async () => {
    const bytes = await picture(40, 40, 'maroon').png().toBuffer();
    const [uri, twin] = [await upload(user, bytes, 'image/png'), await upload(operator.client, bytes)];
    await thumbnail(user, uri, 8, 8);
    await http`/v1/media/quarantine/${cluster.serverName}/${idOf(uri)}`('POST');
    expect(await statuses(uri, twin)).toEqual([404, 404]);
    expect(outcomeOf(await thumbnail(user, uri, 8, 8))).toBe('404 M_NOT_FOUND');
    expect(await user.outcome('POST', UPLOAD, bytes)).toBe('403 M_FORBIDDEN');
    expect(await operator.room('media list --quarantined')).toContain(uri);
    await http`/v1/media/unquarantine/${cluster.serverName}/${idOf(uri)}`('POST');
    expect(await statuses(uri, twin)).toEqual([200, 200]);
  });

  it("quarantines a user's or a room's media, and another server's before it is fetched", async () => {
    const [own, far] = [await fresh(), await fresh(await remote.user())];
    const roomId = await user.createRoom();
    await user.say(roomId, 'a file', { url: far });
    expect(await http`/v1/room/${roomId}/media`()).toEqual({ local: [], remote: [far] });
    expect(await http`/v1/room/${roomId}/media/quarantine`('POST')).toEqual({ num_quarantined: 1 });
    expect(await http`/v1/user/${user.userId}/media/quarantine`('POST')).toEqual({ num_quarantined: 1 });
    expect(await statuses(own, far)).toEqual([404, 404]);
    await operator.room(`media release ${user.userId} ${far}`);
    expect(await statuses(own, far)).toEqual([200, 200]);
  });

  it('deletes by a list, by event and by user, and nothing if one item is wrong', async () => {
    const [first, second, file, preview, last] = [
      await fresh(),
      await fresh(),
      await fresh(),
      await fresh(),
      await fresh(),
    ];
    expect(await operator.room(`media delete ${first} nonsense`)).toMatch(/^Error: .*expected an MXC URI/);
    expect(await operator.json(['media', 'delete'], `${first}\n\n${second}\n`)).toMatchObject([
      { media: 2, freed_bytes: 200 },
    ]);
    const eventId = await user.say(await user.createRoom(), 'x', { url: file, info: { thumbnail_url: preview } });
    await operator.room(`media delete-event ${eventId}`);
    expect(await statuses(first, second, file, preview, last)).toEqual([404, 404, 404, 404, 200]);
    expect(await operator.fields(`media delete-user ${user.userId}`)).toMatchObject({ media: '1' });
    expect(await statuses(last)).toEqual([404]);
  });

  it("lists and deletes by Synapse's routes", async () => {
    const [old, avatar, named] = [await fresh(), await fresh(), await upload(user, 'named', 'text/plain', 'a.txt')];
    expect(await http`/v1/users/${user.userId}/media?limit=1`()).toMatchObject({
      media: [{ media_id: idOf(named), media_length: 5, media_type: 'text/plain', upload_name: 'a.txt' }],
      total: 3,
      next_token: 1,
    });
    const deleted = (uri: string) => ({ deleted_media: [idOf(uri)], total: 1 });
    expect(await http`/v1/users/${user.userId}/media?limit=1`('DELETE')).toEqual(deleted(named));

    await user.put(path`/profile/${user.userId}/avatar_url`, { avatar_url: avatar });
    await cluster.sql(`update media set accessed_at = '2001-01-01' where uploader = $1`, [user.userId]);
    expect(await operator.client.outcome('POST', `${ADMIN}/v1/media/delete?before_ts=1700000000`)).toBe(
      '400 M_INVALID_PARAM',
    );
    expect(await http`/v1/media/delete?before_ts=${Date.UTC(2002)}`('POST')).toEqual(deleted(old));
    expect(await operator.client.ok('DELETE', `${ADMIN}/v1/media/${tailOf(avatar)}`)).toEqual(deleted(avatar));
    expect(await operator.client.outcome('GET', `${ADMIN}/v1/media/${tailOf(avatar)}`)).toBe('404 M_NOT_FOUND');
  });

  it('deletes old copies of remote media, which can be fetched again', async () => {
    const owner = await remote.user();
    const [older, old, recent, own] = [await fresh(owner), await fresh(owner), await fresh(owner), await fresh()];
    await statuses(older, old, recent);
    const age = (column: string, ...uris: string[]) =>
      cluster.sql(`update media set ${column} = now() - interval '40 days' where media_id = any($1)`, [uris.map(idOf)]);
    await age('created_at', older, own);
    await age('accessed_at', old, own);
    expect(await operator.fields('media delete-remote 30d')).toMatchObject({ uris: JSON.stringify([older]) });
    expect(await http`/v1/purge_media_cache?before_ts=${Date.now() - 86_400_000}`('POST')).toEqual({ deleted: 1 });
    expect(await statuses(older, old, recent, own)).toEqual([200, 200, 200, 200]);
  });

  it('prunes the records of lost files, but none while the folder is not mounted', async () => {
    const folder = join(cluster.folder, 'media');
    const [lost, kept, deleted] = [
      await upload(user, 'lost'),
      await upload(user, 'kept'),
      await upload(user, 'deleted'),
    ];
    await operator.room('media check --prune');
    renameSync(folder, `${folder}.away`);
    try {
      const result = await operator.fields('media check --prune');
      expect(result).toMatchObject({ pruned: '0', unmounted: result.missing });
      expect(Number(result.missing)).toBeGreaterThan(2);
      expect(await operator.fields(`media delete ${deleted}`)).toMatchObject({ media: '1', freed_bytes: '0 B' });
    } finally {
      if (existsSync(folder)) rmSync(folder, { recursive: true });
      renameSync(`${folder}.away`, folder);
    }
    expect(await statuses(lost, kept)).toEqual([200, 200]);
    // The sweep will still find the file that could not be deleted.
    expect(filesOf(cluster)).toContain(pathOf(digestOf('deleted')));
    expect(await cluster.sql('select from media_blobs where digest = $1', [digestOf('deleted')])).toHaveLength(1);

    rmSync(join(folder, pathOf(digestOf('lost'))));
    expect(await operator.fields('media check --prune')).toMatchObject({ missing: '1', unmounted: '0', pruned: '1' });
    expect(await operator.room(`media show ${lost}`)).toMatch(/^Error: This server does not hold/);
  });

  it("lists, copies, moves, compares and deletes objects, and spares a file's last copy", async () => {
    const [uri, key] = [await upload(user, 'an object'), digestOf('an object')];
    expect(await operator.room('storage providers')).toMatch(
      /^media +local .* yes +yes +ok\nbucket +s3 .* yes +no +ok$/m,
    );
    expect(await operator.room(`storage delete ${key}`)).toMatch(/^Error: .* is the last copy/);
    expect(await operator.room('storage differences media bucket')).toMatch(new RegExp(`${key} +9 B +-`));
    await operator.room(`storage copy ${key} --to bucket`);
    expect(await operator.room(`storage copy ${key} --to bucket`)).toMatch(/^Error: bucket has .* already/);
    expect(await operator.room('storage duplicates media bucket')).toContain(key);
    await operator.room(`storage delete ${key}`);
    expect(await operator.room(`storage list ${key.slice(0, 8)}`)).toBe('None.');
    expect(await operator.fields(`storage show ${key} --provider bucket`)).toMatchObject({ size: '9 B' });
    expect((await download(user, uri)).text).toBe('an object');
    await operator.room(`storage move ${key} --provider bucket --to media`);
    expect(await operator.room(`storage list ${key} --provider bucket`)).toBe('None.');
    expect(await operator.room(`storage copy ${key} ../escape`)).toMatch(/^Error: .* is not a key/);
    expect(await operator.room(`storage copy ${key} ${digestOf('other')}`)).toMatch(
      /^Error: .* do not have the digest/,
    );
    expect((await download(user, uri)).text).toBe('an object');
  });
}
