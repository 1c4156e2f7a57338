import type { Operator } from '../../harness/admin.ts';
import { bodiesOf, path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { download, upload } from '../../harness/media.ts';
import { Peer } from '../../harness/peer.ts';
import { history } from '../../harness/rooms.ts';
import { member, message } from '../../harness/scripted-room.ts';
import { until } from '../../harness/until.ts';
import { Gateway } from '../bridges/gateway.ts';
import { Service } from '../bridges/setting.ts';
import { useScriptedRooms } from '../federation/rooms.ts';

export function peersSuite(operator: Operator, remote: Cluster): void {
  const { cluster, http } = operator;
  const visit = useScriptedRooms(cluster);
  let alice: Client;
  let bob: Client;
  beforeAll(async () => {
    [alice, bob] = await Promise.all([cluster.user(), remote.user()]);
  });
  const enter = (roomId: string) => alice.post(path`/join/${roomId}?via=${remote.serverName}`);
  async function shared(): Promise<string> {
    const roomId = await bob.createRoom();
    await enter(roomId);
    return roomId;
  }
  const sees = (user: Client, roomId: string, body: string) =>
    until(`"${body}" to arrive`, async () => bodiesOf(await history(user, roomId)).includes(body));

  it('shows destinations, and ends a back-off', async () => {
    const roomId = await shared();
    await alice.say(roomId, 'first');
    await sees(bob, roomId, 'first');
    const destination = http`/v1/federation/destinations/${remote.serverName}`;
    await until('an empty queue', async () => (await destination()).waiting === 0);
    await cluster.sql(
      `update destinations set failures = 9, failing_since = now(), retry_at = now() + interval '1 hour'`,
    );
    expect((await http`/v1/federation/destinations`()).destinations).toMatchObject([
      { destination: remote.serverName },
    ]);
    expect((await destination()).retry_interval).toBeGreaterThan(3_000_000);
    await alice.say(roomId, 'held up');
    expect(await operator.json(['federation', 'destinations', '--failing'])).toMatchObject([{ failures: 9 }]);
    await http`/v1/federation/destinations/${remote.serverName}/reset_connection`('POST');
    await sees(bob, roomId, 'held up');
    expect(await operator.room(`federation retry ${remote.serverName}`)).toMatch(/^Error: .* is not in back-off/);
  });

  it('blocks a server in both directions and on every worker, with its cached media', async () => {
    const uri = await upload(bob, 'from afar');
    const reach = async () => [
      await alice.outcome('GET', path`/profile/${bob.userId}`),
      await bob.outcome('GET', path`/profile/${alice.userId}`),
      String((await download(alice, uri)).status),
    ];
    expect(await reach()).toEqual(['200', '200', '200']);
    await operator.room(`federation block ${remote.serverName}`);
    expect(await reach()).not.toContain('200');
    expect(await operator.room('federation blocks')).toBe(`SERVER\n${remote.serverName}`);
    await operator.room(`federation unblock ${remote.serverName}`);
    expect(await reach()).toEqual(['200', '200', '200']);
  });

  it('cuts one room off from federation, while others go on', async () => {
    const [cut, other] = [await shared(), await shared()];
    await operator.room(`federation disable-room ${cut}`);
    for (const [from, to] of [
      [alice, bob],
      [bob, alice],
    ] as const) {
      await from.say(cut, from.userId);
      await from.say(other, from.userId);
      await sees(to, other, from.userId);
    }
    expect(bodiesOf(await history(alice, cut))).toEqual([alice.userId]);
    expect(bodiesOf(await history(bob, cut))).toEqual([bob.userId]);
    await operator.room(`federation enable-room ${cut}`);
    await bob.say(cut, 'again');
    await sees(alice, cut, 'again');
  });

  it("purges another server's messages from a room that goes on federating", async () => {
    const roomId = await shared();
    await alice.say(roomId, 'ours');
    await sees(bob, roomId, 'ours');
    await bob.say(roomId, 'theirs');
    const boundary = await bob.say(roomId, 'boundary');
    await sees(alice, roomId, 'boundary');
    await operator.room(`rooms purge-history ${roomId} --event ${boundary}`);
    await bob.say(roomId, 'later');
    await sees(alice, roomId, 'later');
    expect(bodiesOf(await history(alice, roomId, { dir: 'b' }))).toEqual(['later', 'boundary', 'ours']);
  });

  it('deletes a shared room: the other server hears of the leave, invites are refused, and a later join works', async () => {
    const roomId = await shared();
    await bob.say(roomId, 'before');
    await sees(alice, roomId, 'before');
    expect(await http`/v1/rooms/${roomId}`('DELETE', { block: true })).toMatchObject({ kicked_users: [alice.userId] });
    await until(
      'the leave',
      async () => (await bob.getState(roomId, 'm.room.member', alice.userId)).membership === 'leave',
    );
    await expect(bob.invite(roomId, alice)).rejects.toThrow('403');
    await expect(enter(roomId)).rejects.toThrow('blocked on this server');

    await http`/v1/rooms/${roomId}/block`('PUT', { block: false });
    await enter(roomId);
    await alice.say(roomId, 'back');
    await sees(bob, roomId, 'back');
    await bob.say(roomId, 'welcome');
    await sees(alice, roomId, 'welcome');
  });

  it('syncs, pushes, bridges and deletes a room in which a peer has invited what is no user ID', async () => {
    const [gateway, bridge] = [new Gateway(), new Service('odd', () => cluster)];
    await Promise.all([gateway.start(), bridge.start()]);
    try {
      await operator.room(`appservices register\n${bridge.registration({ 'org.matrix.msc3202': true })}`);
      const { room, user, deliver } = await visit();
      const [pushkey, ghost] = [await gateway.enrol(user), await bridge.ghost()];
      await ghost.join(room.id);
      const greeting = await user.say(room.id, 'hello');
      await until('the greeting', () => room.received(greeting));
      await bridge.hears(room.id, 'hello');
      const since = await user.token();

      const keys = ['@odd_\0', 'no-sigil'].map((start) => `${start}:${cluster.serverName}`);
      const invites = keys.map((key) => room.add(member(key, 'invite', room.admin)));
      const after = room.add(message(room.admin, 'after'));
      await deliver(...invites, after);

      const { rooms, device_lists: lists } = await user.get('/sync', { since });
      expect([bodiesOf(rooms.join[room.id].timeline.events), lists?.changed ?? []]).toEqual([['after'], []]);
      await gateway.notification(pushkey, after.eventId);
      await bridge.hears(room.id, 'after');
      await alice.join(room.id);
      expect(bodiesOf(await history(alice, room.id))).toEqual(['hello', 'after']);
      const { kicked_users: kicked } = await http`/v1/rooms/${room.id}`('DELETE');
      expect(kicked).toEqual([user.userId, ghost.userId, alice.userId]);
    } finally {
      await operator.room('appservices remove odd');
      for (const listener of [gateway, bridge]) listener.stop();
    }
  });

  it("fetches a server's contacts for support", async () => {
    const peer = await Peer.start();
    const contacts = [{ role: 'm.role.admin', matrix_id: '@help:example.org' }];
    peer.on('GET', '/.well-known/matrix/support', () => ({ status: 200, body: { contacts } }));
    const shown = await operator.room(`federation support ${peer.serverName}`).finally(() => peer.stop());
    expect(shown).toMatch(/\nm.role.admin +@help:example.org/);
    expect(await operator.room(`federation support ${remote.serverName}`)).toMatch(/^Error: .* names no contact/);
  });
}
