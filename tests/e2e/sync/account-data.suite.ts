import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { setData, users } from '../../harness/rooms.ts';
import { agreed, contentOf, woken } from './reading.ts';

const DELETION = '/_matrix/client/unstable/org.matrix.msc3391';

export function accountDataSuite(cluster: Cluster) {
  it('sends global and room data once, at its latest, and only to its owner', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const { account_data: data, next_batch: since } = await woken(cluster, alice, () =>
      setData(alice, '__proto__', { n: 1 }),
    );
    expect(data.events).toEqual([{ type: '__proto__', content: { n: 1 } }]);
    for (const n of [2, 3]) await setData(alice, 'org.example', { n }, roomId);
    const next = await agreed(cluster, alice, { since });
    expect([next.account_data, next.rooms.join[roomId].account_data.events]).toEqual([
      undefined,
      [{ type: 'org.example', content: { n: 3 } }],
    ]);
    expect((await bob.sync()).rooms.join[roomId].account_data.events).toEqual([]);
    const filter = { account_data: { not_types: ['m.*'] }, room: { account_data: { not_rooms: [roomId] } } };
    const filtered = await agreed(cluster, alice, { filter });
    expect([filtered.account_data.events.length, filtered.rooms.join[roomId].account_data.events]).toEqual([1, []]);
  });

  it('wakes a poll with data whose writer died before it could publish, though the log does not hold it', async () => {
    const [alice] = await users(cluster, 1);
    const args = { userId: alice.userId, roomId: '', type: 'org.example', json: '{"n":2}' };
    const write = { operation: 'account_data', args, entries: [['account_data', JSON.stringify(args)]] };
    await setData(alice, 'org.example', { n: 1 });
    const { account_data: data } = await woken(cluster, alice, () =>
      cluster.sql('select log_append($1)', [JSON.stringify([write])]),
    );
    expect(data.events).toEqual([{ type: 'org.example', content: { n: 2 } }]);
    expect(await cluster.sql("select from log where data like '%org.example%'")).toEqual([]);
  });

  it('deletes data, which only a client that had it hears of', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom();
    const targets = ['', path`/rooms/${roomId}`].map(
      (scope) => path`/user/${alice.userId}` + `${scope}/account_data/a`,
    );
    for (const target of targets) await alice.put(target, { n: 1 });
    const since = await alice.token();
    for (const target of targets) {
      expect(await bob.outcome('DELETE', DELETION + target)).toBe('403 M_FORBIDDEN');
      await alice.ok('DELETE', DELETION + target);
      expect(await alice.outcome('GET', target)).toBe('404 M_NOT_FOUND');
    }
    const seen = async (values: object) => {
      const { account_data: data, rooms } = await agreed(cluster, alice, { ...values });
      return [...data.events, ...rooms.join[roomId].account_data.events].filter(({ type }) => type === 'a');
    };
    const deletions = Array(2).fill({ type: 'a', content: {} });
    expect([await seen({}), await seen({ since }), await seen({ since, full_state: true })]).toEqual([
      [],
      deletions,
      deletions,
    ]);
    const rules = DELETION + path`/user/${alice.userId}/account_data/m.push_rules`;
    expect(await alice.outcome('DELETE', rules)).toBe('405 M_BAD_JSON');
  });

  it("deletes a device's notification settings with the device", async () => {
    const [alice] = await users(cluster, 1);
    const phone = await alice.newDevice();
    const typeOf = ({ deviceId }: Client) => `org.matrix.msc3890.local_notification_settings.${deviceId}`;
    for (const device of [alice, phone]) await setData(alice, typeOf(device), { is_silenced: true });
    const { account_data: data } = await woken(cluster, alice, () => phone.post('/logout'));
    expect(data.events).toEqual([{ type: typeOf(phone), content: {} }]);
    const read = (device: Client) => alice.outcome('GET', path`/user/${alice.userId}/account_data/${typeOf(device)}`);
    expect([await read(alice), await read(phone)]).toEqual(['200', '404 M_NOT_FOUND']);
  });

  it('sends the data of a room when it is joined', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom();
    await setData(bob, 'org.example', { n: 1 }, roomId);
    const { rooms } = await woken(cluster, bob, () => bob.join(roomId));
    expect(contentOf(rooms.join[roomId].account_data, 'org.example')).toEqual({ n: 1 });
  });

  it("refuses another user's data, and the types that the server manages", async () => {
    const [alice, bob] = await users(cluster, 2);
    const target = (type: string) => path`/user/${alice.userId}/account_data/${type}`;
    expect([
      await alice.outcome('GET', target('constructor')),
      await bob.outcome('GET', target('m.push_rules')),
      await bob.outcome('PUT', target('m.direct'), {}),
      await alice.outcome('PUT', target('m.push_rules'), {}),
      await alice.outcome('PUT', target('m.fully_read'), {}),
      await alice.outcome('PUT', path`/user/${alice.userId}/rooms/nonsense/account_data/a`, {}),
    ]).toEqual([
      '404 M_NOT_FOUND',
      '403 M_FORBIDDEN',
      '403 M_FORBIDDEN',
      '405 M_BAD_JSON',
      '405 M_BAD_JSON',
      '400 M_INVALID_PARAM',
    ]);
  });

  it("bounds one user's data, and lets them make room", async () => {
    const [alice] = await users(cluster, 1);
    const put = (n: number, size: number) =>
      alice.outcome('PUT', path`/user/${alice.userId}/account_data/t${n}`, { text: 'x'.repeat(size) });
    for (let n = 0; n < 16; n++) expect(await put(n, 1_000_000)).toBe('200');
    const outcomes = [await put(16, 1_000_000), await put(0, 0), await put(16, 1_000_000)];
    expect(outcomes).toEqual(['413 M_TOO_LARGE', '200', '200']);
  });

  it('bounds the users that one user ignores', async () => {
    const [alice, bob] = await users(cluster, 2);
    const ignore = (user: Client, length: number) =>
      user.outcome('PUT', path`/user/${user.userId}/account_data/m.ignored_user_list`, {
        ignored_users: Object.fromEntries(Array.from({ length }, (_, n) => [`@u${n}:a.test`, {}])),
      });
    const outcomes = [await ignore(alice, 10_000), await ignore(alice, 10_001), await ignore(bob, 1)];
    expect(outcomes).toEqual(['200', '413 M_TOO_LARGE', '200']);
  });

  it('loses no tag to a race between replicas', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    const tags = path`/user/${alice.userId}/rooms/${roomId}/tags`;
    const names = ['__proto__', ...Array.from({ length: 9 }, (_, n) => `u.${n}`)];
    await Promise.all([...names, 'u.gone'].map((name) => alice.put(`${tags}/${name}`, { order: 0.5 })));
    await alice.ok('DELETE', `${tags}/u.gone`);
    expect(Object.keys((await alice.get(tags)).tags).sort()).toEqual(names);
    expect(Object.keys(contentOf((await alice.sync()).rooms.join[roomId].account_data, 'm.tag').tags).sort()).toEqual(
      names,
    );
  });
}
