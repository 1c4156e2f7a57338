import { hash } from 'node:crypto';
import {
  authorise,
  keyOfEvent,
  prevEventIds,
  resolveState,
  stateKeyOf,
  type BuiltEvent,
  type EventDraft,
  type RoomEvent,
} from '@ganglion/protocol';
import { path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { member, message, setting, V1, type ScriptedRoom } from '../../harness/scripted-room.ts';
import { numbered, stateOf, useScriptedRooms } from './rooms.ts';

type State = Map<string, RoomEvent>;

const EVENTS = 60;

const idsIn = (state: State) => [...state.values()].map(({ eventId }) => eventId).sort();

/** Gives whole numbers below a bound, the same for each seed. */
function dice(seed: number): (bound: number) => number {
  let count = 0;
  return (bound) => hash('sha256', `${seed} ${count++}`, 'buffer').readUInt32BE() % bound;
}

function anyDraft(room: ScriptedRoom, roll: (bound: number) => number): EventDraft {
  const anyone = () => room.user(`u${roll(5)}`);
  const sender = roll(3) === 0 ? room.admin : anyone();
  const levels = Object.fromEntries(numbered('u', 5).map((name) => [room.user(name), 25 * roll(4)]));
  return [
    { ...room.levels(levels), sender },
    setting(sender, 'topic', { topic: `t${roll(1000)}` }),
    setting(sender, 'join_rules', { join_rule: roll(3) === 0 ? 'invite' : 'public' }),
    member(anyone(), 'ban', sender),
    member(anyone(), 'leave', sender),
    member(anyone()),
    member(sender, 'join', sender, { displayname: `n${roll(1000)}` }),
    message(sender, 'Hello'),
  ][roll(8)]!;
}

/** A random graph after the room's tip, and the state before each event by the pure algorithm on whole states. */
function forkedGraph(room: ScriptedRoom, roll: (bound: number) => number) {
  const after = new Map<string, State>([[room.tip.eventId, room.stateAfter(room.tip)]]);
  const before = new Map<BuiltEvent, State>();
  const add = (draft: EventDraft, parents: BuiltEvent[], mustPass = false): BuiltEvent | undefined => {
    const state = resolveState(
      room.version,
      parents.map(({ eventId }) => after.get(eventId)!),
      (id) => room.events.get(id),
    );
    const event = room.add(draft, parents, state as Map<string, BuiltEvent>);
    const { allowed } = authorise(room.version, event, (...key) => state.get(stateKeyOf(...key)));
    if (!allowed && mustPass) return undefined;
    before.set(event, state);
    after.set(
      event.eventId,
      allowed && draft.stateKey !== undefined ? new Map(state).set(keyOfEvent(event), event) : state,
    );
    return event;
  };
  const heads = [room.tip, room.tip, room.tip];
  while (before.size < EVENTS) {
    const branch = roll(heads.length);
    const parents = new Set([heads[branch]!, ...(roll(5) === 0 ? [heads[roll(heads.length)]!] : [])]);
    heads[branch] = add(anyDraft(room, roll), [...parents], roll(10) > 0) ?? heads[branch]!;
  }
  return { before, last: add(message(room.admin, 'Merged'), [...new Set(heads)])! };
}

/** The server keeps states as differences, and reads only what a conflict touches. That must change no result. */
export function forksSuite(cluster: Cluster): void {
  const visit = useScriptedRooms(cluster);
  const seeds = Number(process.env.FORK_SEEDS ?? 1);
  const cases = (['1', '10', '12'] as const).flatMap((version) =>
    numbered('', seeds).map((seed) => [version, Number(version) * 1000 + Number(seed)] as const),
  );

  test.each(cases)(
    'version %s, seed %d: in any order of arrival, every event has the state that it should',
    async (version, seed) => {
      const roll = dice(seed);
      const { room, user, deliver } = await visit((room) => {
        const names = numbered('u', 5).map((name) => room.user(name));
        for (const name of names) room.add(member(name));
        room.add(room.levels(Object.fromEntries(names.map((name, index) => [name, 25 * (index % 4)]))));
      }, version);
      const { before, last } = forkedGraph(room, roll);

      const waiting = new Map([...before.keys()].map((event) => [event.eventId, event]));
      while (waiting.size > 0) {
        const batch: BuiltEvent[] = [];
        for (let size = 1 + roll(12); size > 0 && waiting.size > 0; size--) {
          const due = [...waiting.values()].filter(({ pdu }) => !prevEventIds(pdu).some((id) => waiting.has(id)));
          batch.push(due[roll(due.length)]!);
          waiting.delete(batch.at(-1)!.eventId);
        }
        await deliver(...batch);
      }

      for (const [{ eventId }, state] of before) {
        const { body } = await room.peer.request(cluster, 'GET', V1 + path`/state_ids/${room.id}?event_id=${eventId}`);
        expect(body.pdu_ids.sort()).toEqual(idsIn(state));
      }
      expect(Object.values(await stateOf(user, room.id)).sort()).toEqual(idsIn(before.get(last)!));
    },
  );
}
