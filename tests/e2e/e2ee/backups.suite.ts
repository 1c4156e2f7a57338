import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';

export function backupsSuite(cluster: Cluster): void {
  const BACKUP = { algorithm: 'm.megolm_backup.v1.curve25519-aes-sha2', auth_data: { public_key: 'key' } };
  const [ROOM, OTHER_ROOM] = ['!room:example.test', '!other:example.test'];

  const key = (label: string, is_verified = false, first_message_index = 5, forwarded_count = 5) => ({
    is_verified,
    first_message_index,
    forwarded_count,
    session_data: { label },
  });

  const create = async (user: Client): Promise<string> => (await user.post('/room_keys/version', BACKUP)).version;

  const keysAt = (version: string, ...scope: string[]) =>
    `/room_keys/keys${scope.map((part) => path`/${part}`).join('')}${path`?version=${version}`}`;

  it('creates, describes, updates and deletes versions, and never reuses one', async () => {
    const alice = await cluster.user();
    expect(await alice.outcome('GET', '/room_keys/version')).toBe('404 M_NOT_FOUND');
    const [first, second] = [await create(alice), await create(alice)];
    expect(await alice.get('/room_keys/version')).toEqual({ ...BACKUP, version: second, count: 0, etag: '0' });

    const changed = { ...BACKUP, auth_data: { note: '\0' } };
    await alice.put(`/room_keys/version/${first}`, { ...changed, version: first });
    for (const fault of [{ version: second }, { algorithm: 'other' }]) {
      const outcome = await alice.outcome('PUT', `/room_keys/version/${first}`, { ...BACKUP, ...fault });
      expect(outcome).toBe('400 M_INVALID_PARAM');
    }
    expect(await alice.get(`/room_keys/version/${first}`)).toMatchObject(changed);

    await alice.put(keysAt(second, ROOM, 'a'), key('a'));
    for (const time of ['first', 'second']) {
      expect([time, await alice.outcome('DELETE', `/room_keys/version/${second}`)]).toEqual([time, '200']);
    }
    expect(await alice.outcome('GET', `/room_keys/version/${second}`)).toBe('404 M_NOT_FOUND');
    expect(await alice.outcome('GET', keysAt(second))).toBe('404 M_NOT_FOUND');
    expect((await alice.get('/room_keys/version')).version).toBe(first);
    expect([first, second]).not.toContain(await create(alice));
  });

  it('stores, reads and deletes by session, by room and whole', async () => {
    const alice = await cluster.user();
    const version = await create(alice);
    expect(await alice.get(keysAt(version))).toEqual({ rooms: {} });
    expect(await alice.get(keysAt(version, ROOM))).toEqual({ sessions: {} });
    expect(await alice.outcome('GET', keysAt(version, ROOM, 'a/+'))).toBe('404 M_NOT_FOUND');

    await alice.put(keysAt(version, ROOM, 'a/+'), key('a'));
    await alice.put(keysAt(version, ROOM), { sessions: { b: key('b'), '\0': key('\0') } });
    const other = { sessions: { b: key('other b') } };
    expect((await alice.put(keysAt(version), { rooms: { [OTHER_ROOM]: other } })).count).toBe(4);
    const room = { sessions: { 'a/+': key('a'), b: key('b'), '\0': key('\0') } };
    expect(await alice.get(keysAt(version, ROOM, 'a/+'))).toEqual(key('a'));
    expect(await alice.get(keysAt(version, ROOM))).toEqual(room);
    expect(await alice.get(keysAt(version))).toEqual({ rooms: { [ROOM]: room, [OTHER_ROOM]: other } });

    expect((await alice.ok('DELETE', keysAt(version, ROOM, 'b'))).count).toBe(3);
    expect((await alice.ok('DELETE', keysAt(version, ROOM))).count).toBe(1);
    expect(await alice.get(keysAt(version))).toEqual({ rooms: { [OTHER_ROOM]: other } });
    expect((await alice.ok('DELETE', keysAt(version))).count).toBe(0);
  });

  it('keeps the better of two keys, and changes the etag only with the keys', async () => {
    const alice = await cluster.user();
    const version = await create(alice);
    const target = keysAt(version, ROOM, '__proto__');
    const improving = [
      key('first'),
      key('nearer', false, 5, 4),
      key('earlier', false, 4, 9),
      key('verified', true, 9, 9),
    ];
    const etags = new Set<string>();
    for (const [index, better] of improving.entries()) {
      const contents = await alice.put(target, better);
      etags.add(contents.etag);
      for (const worse of improving.slice(0, index + 1)) {
        expect(await alice.put(target, { ...worse, session_data: {} })).toEqual({ etag: contents.etag, count: 1 });
      }
      expect(await alice.get(target)).toEqual(better);
      expect(await alice.get('/room_keys/version')).toMatchObject(contents);
    }
    etags.add((await alice.ok('DELETE', target)).etag);
    expect(etags.size).toBe(5);
  });

  it('takes keys only for the current version, and still gives those of an older one', async () => {
    const alice = await cluster.user();
    expect(await alice.outcome('PUT', keysAt('1', ROOM, 'a'), key('a'))).toBe('404 M_NOT_FOUND');
    const old = await create(alice);
    await alice.put(keysAt(old, ROOM, 'a'), key('a'));
    const current = await create(alice);
    expect(await alice.request('PUT', keysAt(old, ROOM, 'b'), key('b'))).toMatchObject({
      status: 403,
      body: { errcode: 'M_WRONG_ROOM_KEYS_VERSION', current_version: current },
    });
    expect(await alice.get(keysAt(old, ROOM))).toEqual({ sessions: { a: key('a') } });
    expect(await alice.get(keysAt(current))).toEqual({ rooms: {} });
  });

  it('keeps versions distinct and the count exact when replicas race', async () => {
    const alice = await cluster.user();
    const racing = <T>(task: (client: Client, n: number) => Promise<T>) =>
      Promise.all(Array.from({ length: 16 }, (_, n) => task(alice.via(cluster.clientApis[n % 2]!), n)));
    expect(new Set(await racing(create)).size).toBe(16);
    const { version } = await alice.get('/room_keys/version');
    await racing((client, n) =>
      client.put(keysAt(version, ROOM), { sessions: { shared: key(`${n}`, false, n), [`own${n}`]: key('own') } }),
    );
    expect((await alice.get('/room_keys/version')).count).toBe(17);
    expect(await alice.get(keysAt(version, ROOM, 'shared'))).toEqual(key('0', false, 0));
  });

  it("does not find another user's backup, nor a version that is not one", async () => {
    const [alice, bob] = [await cluster.user(), await cluster.user()];
    const version = await create(alice);
    await alice.put(keysAt(version, ROOM, 'a'), key('a'));
    const attempts: [Client, string][] = [
      [bob, version],
      [alice, '\0'],
      [alice, '9'.repeat(30)],
    ];
    for (const [user, wanted] of attempts) {
      const outcomes = await Promise.all([
        ...['GET', 'DELETE'].map((method) => user.outcome(method, keysAt(wanted))),
        ...['GET', 'DELETE'].map((method) => user.outcome(method, path`/room_keys/version/${wanted}`)),
        user.outcome('PUT', path`/room_keys/version/${wanted}`, BACKUP),
      ]);
      expect(outcomes).toEqual(Array(5).fill('404 M_NOT_FOUND'));
    }
    expect(await alice.get(keysAt(version, ROOM, 'a'))).toEqual(key('a'));
  });

  it('refuses a bad upload whole', async () => {
    const alice = await cluster.user();
    const version = await create(alice);
    const withBad = (fault: object) =>
      alice.outcome('PUT', keysAt(version, ROOM), { sessions: { good: key('a'), bad: { ...key('b'), ...fault } } });
    expect(await withBad({ is_verified: 'yes' })).toBe('400 M_BAD_JSON');
    expect(await withBad({ forwarded_count: 1e30 })).toBe('400 M_BAD_JSON');
    expect(await withBad({ session_data: undefined })).toBe('400 M_MISSING_PARAM');
    expect(await withBad({ session_data: { text: 'x'.repeat(70_000) } })).toBe('413 M_TOO_LARGE');
    expect(await alice.outcome('PUT', '/room_keys/keys', { rooms: {} })).toBe('400 M_MISSING_PARAM');
    expect(await alice.outcome('POST', '/room_keys/version', { ...BACKUP, auth_data: 'text' })).toBe('400 M_BAD_JSON');
    expect(await alice.get('/room_keys/version')).toMatchObject({ version, count: 0 });
  });
}
