// What must hold between any two homeservers. The interop tests run these with Synapse on either side.
import { bodiesOf, path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { eventIn, PRIVATE } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import { arrival, becomes, joinVia, membershipOf, stateOf, wholeHistory } from './rooms.ts';

export type Homeserver = Pick<Cluster, 'serverName' | 'link' | 'user'>;

export async function agree(roomId: string, one: Client, other: Client): Promise<Record<string, string>> {
  let states: Record<string, string>[] = [];
  const isSame = async () => {
    states = await Promise.all([stateOf(one, roomId), stateOf(other, roomId)]);
    expect(states[0]).toEqual(states[1]);
    return states[0];
  };
  return until('both servers to have one state', isSame, () => JSON.stringify(states));
}

export async function shareRoom(host: Client, guest: Client, version: string): Promise<void> {
  const roomId = await host.createRoom({ ...PRIVATE, room_version: version, name: 'Both' });
  await host.say(roomId, 'before');
  const since = await guest.token();
  await host.invite(roomId, guest);
  const { events: shown } = await guest.syncUntil(since, (response) => response.rooms?.invite?.[roomId]?.invite_state);
  expect(shown.find(({ type }: any) => type === 'm.room.name').content).toEqual({ name: 'Both' });
  await guest.join(roomId);
  await agree(roomId, host, guest);

  // A server that sorted these keys otherwise would find the hash wrong, and redact the event.
  const content = { 10: 1, 9: 2, '\u{1f600}': 3, '\uffff': 4, nul: '\0' };
  const said: string[] = [];
  for (const [from, to] of [
    [guest, host],
    [host, guest],
  ] as const) {
    const eventId = await from.say(roomId, `from ${from === host ? 'host' : 'guest'}`, content);
    await arrival(to, roomId, eventId);
    expect((await eventIn(to, roomId, eventId)).content).toMatchObject(content);
    said.push(eventId);
  }
  await arrival(guest, roomId, await host.redact(roomId, said[0]!));
  expect(bodiesOf(await wholeHistory(guest, roomId))).toEqual(['before', 'from host']);

  await guest.leave(roomId);
  await becomes(host, roomId, guest, 'leave');
}

/** Gives the state at the end, the room, and a member on `b` with a token from before the partition. */
export async function healPartition(a: Homeserver, b: Homeserver) {
  const [alice, ann, bob, bea] = await Promise.all([a.user(), a.user(), b.user(), b.user()]);
  const roomId = await alice.createRoom({ room_version: '12' }, ann);
  for (const user of [bob, bea]) await joinVia(user, roomId, a);
  const levels = (users: object) => ({ users, events: { 'm.room.power_levels': 50 } });
  await becomes(alice, roomId, bea, 'join');
  await arrival(bob, roomId, await alice.setState(roomId, 'm.room.power_levels', levels({ [bob.userId]: 50 })));
  await agree(roomId, alice, bea);
  const since = await bea.token();

  for (const { link } of [a, b]) link.cut();
  let last: [string, string];
  try {
    // Bob uses his power, while on the other side he loses it.
    await bob.post(path`/rooms/${roomId}/ban`, { user_id: ann.userId });
    await bob.setState(roomId, 'm.room.power_levels', levels({ [bob.userId]: 50, [bea.userId]: 50 }));
    await bea.setState(roomId, 'm.room.topic', { topic: "Bea's" });
    await alice.setState(roomId, 'm.room.power_levels', levels({ [ann.userId]: 50 }));
    await ann.post(path`/rooms/${roomId}/ban`, { user_id: bob.userId });
    await ann.setState(roomId, 'm.room.topic', { topic: "Ann's" });
    last = [await alice.say(roomId, 'here'), await bea.say(roomId, 'there')];
  } finally {
    for (const { link } of [a, b]) link.heal();
  }
  await Promise.all([arrival(bea, roomId, last[0]), arrival(alice, roomId, last[1])]);

  const resolved = await agree(roomId, alice, bea);
  expect(await bea.getState(roomId, 'm.room.topic')).toEqual({ topic: "Ann's" });
  expect([await membershipOf(bea, roomId, ann), await membershipOf(bea, roomId, bob)]).toEqual(['join', 'ban']);
  await arrival(alice, roomId, await bea.say(roomId, 'together again'));
  expect(await agree(roomId, alice, bea)).toEqual(resolved);
  return { resolved, roomId, member: bea, since };
}
