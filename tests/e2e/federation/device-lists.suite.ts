import { Client, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { crossSigningKeysFor, deviceKeysFor, publishDevice, queryKeys } from '../../harness/keys.ts';
import { until } from '../../harness/until.ts';
import { edusIn, FEDERATION, flushed, inboxOf, joinAs, sharedRoom, transact, usePeers } from './transactions.ts';

const UPDATE = 'm.device_list_update';
const DEVICES = `${FEDERATION}/user/devices/`;

export function deviceListsSuite(a: Cluster, b: Cluster): void {
  const newPeer = usePeers(a);

  it('sends each change once, chained by prev_id, to servers that share a room', async () => {
    const [alice, peer, stranger] = await Promise.all([a.user(), newPeer(), newPeer()]);
    await joinAs(peer, 'eve', a, await alice.createRoom());
    await flushed(alice, peer);
    const { keys } = await publishDevice(alice);
    await flushed(alice, peer);
    const phone = await alice.newDevice({ initial_device_display_name: 'Phone' });
    await flushed(alice, peer);
    await phone.post('/logout');
    const updates = edusIn(await flushed(alice, peer), UPDATE);
    const user = { user_id: alice.userId, stream_id: expect.any(Number) };
    expect(updates).toEqual([
      { ...user, device_id: alice.deviceId, keys, prev_id: [] },
      { ...user, device_id: phone.deviceId, device_display_name: 'Phone', prev_id: [updates[0].stream_id] },
      { ...user, device_id: phone.deviceId, deleted: true, prev_id: [updates[1].stream_id] },
    ]);
    expect((await peer.request(a, 'GET', DEVICES + path`${alice.userId}`)).body.stream_id).toBe(updates[2].stream_id);

    const { body } = crossSigningKeysFor(alice);
    await alice.post('/keys/device_signing/upload', body);
    expect(edusIn(await flushed(alice, peer), 'm.signing_key_update')).toEqual([
      { user_id: alice.userId, master_key: body.master_key, self_signing_key: body.self_signing_key },
    ]);
    expect(edusIn(await flushed(alice, stranger), UPDATE)).toEqual([]);
  });

  it("announces a user's devices to the servers in a room that they join, unless those know the user", async () => {
    const [alice, carol, peer] = await Promise.all([a.user(), a.user(), newPeer()]);
    const rooms = [await alice.createRoom(), await alice.createRoom()];
    for (const roomId of rooms) await joinAs(peer, 'eve', a, roomId);
    const { keys } = await publishDevice(carol);
    for (const roomId of rooms) await carol.join(roomId);
    expect(edusIn(await flushed(alice, peer), UPDATE)).toMatchObject([{ user_id: carol.userId, keys, prev_id: [] }]);
  });

  it('keeps a copy of a remote list, updates it, and fetches it again after a gap or a time apart', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const roomId = await alice.createRoom();
    const userId = await joinAs(peer, 'eve', a, roomId);
    const eve = new Client('', { user_id: userId });
    const device = (id: string) => ({
      device_id: id,
      keys: deviceKeysFor(new Client('', { user_id: userId, device_id: id })).keys,
    });
    let list = { user_id: userId, stream_id: 1, devices: [device('A')] };
    peer.on('GET', DEVICES, () => list);
    const known = async () => [
      Object.keys((await queryKeys(alice, eve)).device_keys[userId])
        .sort()
        .join(''),
      peer.received(DEVICES).length,
    ];
    const update = (content: object, from = peer) =>
      transact(from, a, [{ edu_type: UPDATE, content: { user_id: userId, ...content } }]);
    expect([await known(), await known()]).toEqual([
      ['A', 1],
      ['A', 1],
    ]);

    const from = await alice.token();
    await update({ ...device('X'), stream_id: 2, prev_id: [1] }, await newPeer());
    await update({ ...device('B'), stream_id: 2, prev_id: [1] });
    await update({ device_id: 'A', deleted: true, stream_id: 3, prev_id: [2] });
    expect(await known()).toEqual(['B', 1]);
    const { device_lists: lists, next_batch: to } = await alice.sync({ since: from });
    expect([lists.changed, (await alice.get('/keys/changes', { from, to })).changed]).toEqual([[userId], [userId]]);

    list = { ...list, stream_id: 5, devices: [device('C'), device('D')] };
    await update({ ...device('D'), stream_id: 5, prev_id: [4] });
    expect(await known()).toEqual(['CD', 2]);

    await alice.post(path`/rooms/${roomId}/kick`, { user_id: userId });
    list = { ...list, stream_id: 6, devices: [device('E')] };
    await joinAs(peer, 'eve', a, roomId);
    expect(await known()).toEqual(['E', 3]);
  });

  it('asks for many users in several queries, and loses only the user whose keys are too large', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const users = Array.from({ length: 502 }, (_, n) => new Client('', { user_id: `@u${n}:${peer.serverName}` }));
    const huge = users[501]!.userId;
    peer.on('POST', `${FEDERATION}/user/keys/query`, ({ body }) => ({
      device_keys: huge in body.device_keys ? { [huge]: { D: 'x'.repeat(9_000_000) } } : {},
    }));
    const answer = await queryKeys(alice, ...users);
    expect(Object.keys(answer.device_keys)).toEqual(users.slice(0, 501).map(({ userId }) => userId));
    expect(Object.keys(answer.failures)).toEqual([peer.serverName]);
  });

  it("takes each of Tuwunel's updates, which are all alike and have one transaction ID", async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const userId = await joinAs(peer, 'eve', a, await alice.createRoom());
    const content = { user_id: userId, device_id: 'placeholder', device_display_name: 'Placeholder', stream_id: 1 };
    for (const deviceId of ['A', 'B', 'C']) {
      const eve = new Client('', { user_id: userId, device_id: deviceId });
      const devices = [{ device_id: deviceId, keys: deviceKeysFor(eve).keys }];
      peer.on('GET', DEVICES, () => ({ user_id: userId, stream_id: 1, devices }));
      const since = await alice.token();
      await transact(peer, a, [{ edu_type: UPDATE, content }], 'hash');
      expect((await alice.sync({ since })).device_lists?.changed).toEqual([userId]);
      expect(Object.keys((await queryKeys(alice, eve)).device_keys[userId])).toEqual([deviceId]);
    }
  });

  it('deletes, in housekeeping, the copies of users with whom no room is shared', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const roomId = await alice.createRoom();
    const [stays, goes] = [await joinAs(peer, 'stays', a, roomId), await joinAs(peer, 'goes', a, roomId)];
    peer.on('GET', DEVICES, () => ({ stream_id: 1, devices: [] }));
    await alice.post('/keys/query', { device_keys: { [stays]: [], [goes]: [] } });
    const copies = () => a.sql('select user_id from remote_device_lists where user_id = any($1)', [[stays, goes]]);
    expect(await copies()).toHaveLength(2);
    await alice.post(path`/rooms/${roomId}/kick`, { user_id: goes });

    await a.housekeeping(async () => (await copies()).length < 2);
    expect(await copies()).toEqual([{ user_id: stays }]);
  });

  it('keeps no list that an update overtook while it was being fetched', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const userId = await joinAs(peer, 'eve', a, await alice.createRoom());
    const answer = Promise.withResolvers<object>();
    peer.on('GET', DEVICES, () => answer.promise);
    const query = () => queryKeys(alice, new Client('', { user_id: userId }));
    const first = query();
    await until('the request', () => peer.received(DEVICES).length === 1);
    await transact(peer, a, [{ edu_type: 'm.signing_key_update', content: { user_id: userId } }]);
    answer.resolve({ user_id: userId, stream_id: 1, devices: [] });
    await first;
    await query();
    await query();
    expect(peer.received(DEVICES)).toHaveLength(2);
  });

  it("tells another Ganglion's clients of new keys, and not of a joiner who has none", async () => {
    const { alice, bob } = await sharedRoom(a, b);
    const joined = await alice.token();
    await bob.sendToDevice(alice, {});
    await inboxOf(alice, 1);
    const { device_lists: lists, next_batch: since } = await alice.sync({ since: joined });
    expect(lists?.changed ?? []).toEqual([]);
    expect((await queryKeys(alice, bob)).device_keys).toEqual({ [bob.userId]: {} });

    const { keys } = await publishDevice(bob);
    await alice.syncUntil(since, (response) => response.device_lists?.changed?.includes(bob.userId));
    expect((await queryKeys(alice, bob)).device_keys[bob.userId]).toEqual({
      [bob.deviceId]: { ...keys, unsigned: {} },
    });
  });
}
