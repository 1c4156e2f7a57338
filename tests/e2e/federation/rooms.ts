import type { BuiltEvent, RoomVersionId } from '@ganglion/protocol';
import { path, query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { Peer } from '../../harness/peer.ts';
import { message, ScriptedRoom } from '../../harness/scripted-room.ts';
import { until } from '../../harness/until.ts';

export async function joinVia(user: Client, roomId: string, ...servers: { serverName: string }[]): Promise<void> {
  await user.post(joinPath(roomId, ...servers));
}

export function joinPath(roomId: string, ...servers: { serverName: string }[]): string {
  return `${path`/join/${roomId}`}?${servers.map(({ serverName }) => path`via=${serverName}`).join('&')}`;
}

export async function canSee(user: Client, roomId: string, eventId: string): Promise<boolean> {
  return (await user.request('GET', path`/rooms/${roomId}/event/${eventId}`)).status === 200;
}

export async function arrival(user: Client, roomId: string, eventId: string): Promise<void> {
  await until(`${eventId} to reach ${user.userId}`, () => canSee(user, roomId, eventId));
}

export async function membershipOf(viewer: Client, roomId: string, { userId }: Client): Promise<string> {
  return (await viewer.getState(roomId, 'm.room.member', userId)).membership;
}

export async function becomes(viewer: Client, roomId: string, user: Client, membership: string): Promise<void> {
  await until(
    `${user.userId} to be "${membership}"`,
    async () => (await membershipOf(viewer, roomId, user)) === membership,
  );
}

/** Event IDs by type and state key. */
export async function stateOf(user: Client, roomId: string): Promise<Record<string, string>> {
  const events = await user.get(path`/rooms/${roomId}/state`);
  return Object.fromEntries(events.map((event: any) => [`${event.type} ${event.state_key}`, event.event_id]));
}

/** Pages back as a client does, to the beginning. Oldest first. */
export async function wholeHistory(user: Client, roomId: string, values: object = {}): Promise<any[]> {
  const events: any[] = [];
  let page = await user.get(path`/rooms/${roomId}/messages`, { dir: 'b', limit: 70, ...values });
  for (let count = 0; count < 100; count++) {
    events.push(...page.chunk);
    if (page.end === undefined) return events.reverse();
    page = await user.get(path`/rooms/${roomId}/messages` + query({ dir: 'b', limit: 70, ...values, from: page.end }));
  }
  throw new Error('The history has no beginning');
}

export const numbered = (prefix: string, count: number): string[] =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}`);

export interface Visit {
  readonly room: ScriptedRoom;
  readonly user: Client;
  /** Sends the events, and resolves once the server has dealt with them. */
  readonly deliver: (...events: Pick<BuiltEvent, 'pdu'>[]) => Promise<any>;
  readonly sees: (event: BuiltEvent) => Promise<boolean>;
}

/** One peer for the tests of a suite, and rooms of its own that a new user of `cluster` has joined. */
export function useScriptedRooms(cluster: Cluster) {
  let peer: Peer;
  beforeAll(async () => (peer = await Peer.start()));
  afterAll(() => peer.stop());

  return async (before: (room: ScriptedRoom) => unknown = () => undefined, version?: RoomVersionId): Promise<Visit> => {
    const room = new ScriptedRoom(peer, version);
    before(room);
    const user = await cluster.user();
    await joinVia(user, room.id, peer);
    const isIdle = async () => (await cluster.sql('select from room_tasks where room_id = $1', [room.id])).length === 0;
    return {
      room,
      user,
      deliver: async (...events) => {
        const results = await room.push(cluster, ...events);
        await until("the room's tasks to be done", isIdle);
        return results;
      },
      sees: ({ eventId }) => canSee(user, room.id, eventId),
    };
  };
}

export function chatter(room: ScriptedRoom, bodies: readonly string[]): BuiltEvent[] {
  return bodies.map((body) => room.add(message(room.admin, body)));
}
