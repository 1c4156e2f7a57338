import { ROOM_VERSIONS } from '@ganglion/protocol';
import { bodiesOf, path, type Client } from '../harness/client.ts';
import { state, V1, withState } from '../harness/rooms.ts';
import { until } from '../harness/until.ts';
import { arrival, becomes, joinVia, numbered, wholeHistory } from '../e2e/federation/rooms.ts';
import { agree, healPartition, shareRoom, type Homeserver } from '../e2e/federation/scenarios.ts';

/** Rooms that are made on `home`, and entered from `away`. */
export function roomsSuite(home: Homeserver, away: Homeserver): void {
  let host: Client;
  let guest: Client;
  beforeAll(async () => ([host, guest] = await Promise.all([home.user(), away.user()])));

  async function sharedRoom(options: object = {}): Promise<string> {
    const roomId = await host.createRoom(options);
    await joinVia(guest, roomId, home);
    await agree(roomId, host, guest);
    return roomId;
  }

  test.each(Object.keys(ROOM_VERSIONS))('room version %s', (id) => shareRoom(host, guest, id));

  test('a partition with conflicting bans and power levels heals to one state', async () => {
    await healPartition(home, away);
  });

  test('a room is found by its alias, and 250 earlier messages are backfilled in order', async () => {
    const roomId = await host.createRoom({ room_alias_name: 'past', visibility: 'public' });
    for (const body of numbered('m', 250)) await host.say(roomId, body);
    const listed = await guest.get('/publicRooms', { server: home.serverName });
    expect(listed.chunk.map(({ room_id: id }: any) => id)).toContain(roomId);
    await guest.post(path`/join/${`#past:${home.serverName}`}`);
    await agree(roomId, host, guest);
    expect(bodiesOf(await wholeHistory(guest, roomId))).toEqual(numbered('m', 250));
  });

  test('a knock is accepted, and an invite is turned down', async () => {
    const roomId = await host.createRoom(withState(state('join_rules', { join_rule: 'knock' })));
    await guest.post(path`/knock/${roomId}?via=${home.serverName}`);
    await becomes(host, roomId, guest, 'knock');
    await host.invite(roomId, guest);
    await guest.leave(roomId);
    await becomes(host, roomId, guest, 'leave');
  });

  test("a space shows its restricted room, and lets the space's members in", async () => {
    const space = await sharedRoom({ creation_content: { type: 'm.space' } });
    const rule = { join_rule: 'restricted', allow: [{ type: 'm.room_membership', room_id: space }] };
    const roomId = await host.createRoom(withState(state('join_rules', rule)));
    await arrival(guest, space, await host.setState(space, 'm.space.child', { via: [home.serverName] }, roomId));
    expect((await guest.get(V1 + path`/rooms/${space}/hierarchy`)).rooms.map(({ room_id: id }: any) => id)).toEqual([
      space,
      roomId,
    ]);
    await joinVia(guest, roomId, home);
    await agree(roomId, host, guest);
  });

  test('typing, receipts, presence and profiles cross', async () => {
    const roomId = await sharedRoom();
    const eventId = await guest.say(roomId, 'read me');
    await arrival(host, roomId, eventId);
    const since = await guest.token();
    const ephemeral = (type: string) => (response: any) =>
      response.rooms?.join?.[roomId]?.ephemeral?.events.find((event: any) => event.type === type)?.content;
    await host.put(path`/rooms/${roomId}/typing/${host.userId}`, { typing: true, timeout: 30_000 });
    expect(await guest.syncUntil(since, ephemeral('m.typing'))).toEqual({ user_ids: [host.userId] });
    await host.post(path`/rooms/${roomId}/receipt/m.read/${eventId}`);
    expect((await guest.syncUntil(since, ephemeral('m.receipt')))[eventId]['m.read']).toHaveProperty([host.userId]);
    await host.put(path`/presence/${host.userId}/status`, { presence: 'online', status_msg: 'Here' });
    await until(
      'the presence',
      async () => (await guest.get(path`/presence/${host.userId}/status`)).status_msg === 'Here',
    );
    await host.put(path`/profile/${host.userId}/displayname`, { displayname: 'Host' });
    expect((await guest.get(path`/profile/${host.userId}`)).displayname).toBe('Host');
  });
}
