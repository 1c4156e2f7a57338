import { randomUUID } from 'node:crypto';
import { Owner } from '../e2e/bad-input/owner.ts';
import { arrival, joinVia } from '../e2e/federation/rooms.ts';
import { path, type Client } from '../harness/client.ts';
import { message, ScriptedRoom, setting } from '../harness/scripted-room.ts';
import { Caller, inParallel, times } from './caller.ts';
import { dense, HEAVIEST, IS_FULL, KIB } from './largest.ts';
import type { Site } from './site.ts';

/** So many of the largest messages and state events would fill a worker, if a few requests parsed them all. */
const EVENTS = IS_FULL ? 200 : 50;
const filler = dense(62 * KIB);

export async function fillAccountData(site: Site, user: Client, types: number): Promise<void> {
  const caller = new Caller(site.cluster, user);
  await inParallel(types, (n) => caller.ok('PUT', path`/user/${user.userId}/account_data/large${n}`, HEAVIEST));
}

/** A user who has stored much, in the shape that costs the most to read. */
export async function hoarder(site: Site, other: Client): Promise<Owner> {
  const user = await site.cluster.user();
  const owner = await Owner.furnish(user);
  const { room, event } = owner.names as { room: string; event: string };
  owner.names.other = other.userId;
  await user.invite(room, other);
  await other.join(room);
  const [own, others] = [new Caller(site.cluster, user), new Caller(site.cluster, other)];
  const reply = { msgtype: 'm.text', body: 'text', filler, 'm.relates_to': { rel_type: 'm.thread', event_id: event } };
  const state = { filler };
  await inParallel(EVENTS, async (n) => {
    await own.ok('PUT', path`/rooms/${room}/state/m.large/${n}`, state);
    await others.ok('PUT', path`/rooms/${room}/send/m.room.message/${randomUUID()}`, reply);
  });
  const messages = { messages: { [user.userId]: { [user.deviceId]: state } } };
  await inParallel(10, (n) => others.ok('PUT', `/sendToDevice/m.large/${n}`, messages));
  await fillAccountData(site, user, 1);
  return owner;
}

/** The same for the peer, in a room of its own that a user has joined. */
export async function peersGuest(site: Site): Promise<Owner> {
  const { cluster, peer } = site;
  const [room, user] = [new ScriptedRoom(peer), await cluster.user()];
  await joinVia(user, room.id, peer);
  const content = JSON.parse(JSON.stringify({ filler }));
  const drafts = [
    [(n: number) => setting(room.admin, `large${n}`, content), 50],
    [() => message(room.admin, 'text', content), 10],
  ] as const;
  for (const [draft, count] of drafts) await room.push(cluster, ...times(count, (n) => room.add(draft(n))));
  await arrival(user, room.id, room.tip.eventId);
  const owner = await Owner.furnish(user, room.id);
  owner.names.other = `@other:${peer.serverName}`;
  return owner;
}
