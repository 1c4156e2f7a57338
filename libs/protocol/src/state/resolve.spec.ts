import * as fc from 'fast-check';
import { selectAuthKeys } from '../auth/auth-events.ts';
import { prevEventIds, type EventDraft, type RoomEvent } from '../events/pdu.ts';
import { ROOM_VERSIONS, type RoomVersion } from '../room-versions.ts';
import { runAtOnce } from '../steps.ts';
import { SEEDED } from '../testing/arbitraries.ts';
import { ForkedRoom, joinRule, labelledEvent, lookupIn, topic } from '../testing/forked-room.ts';
import { Graph, idsIn, stateOf } from '../testing/graph.ts';
import { ALICE, BOB, CREATOR, member, ZARA } from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { authDifference, authDifferenceInSteps } from './auth-difference.ts';
import { stateKeyOf, type EventLookup } from './conflicts.ts';
import { conflictedSubgraph, fullConflictedSet } from './full-conflicted-set.ts';
import { resolveConflicts, resolveConflictsInSteps, resolveState } from './resolve.ts';

const ALL = [ROOM_VERSIONS[1], ROOM_VERSIONS[2], ROOM_VERSIONS[10], ROOM_VERSIONS[12]];
const [, ...MODERN] = ALL;

describe('on random forked rooms', () => {
  const user = fc.constantFrom(CREATOR, ALICE, BOB, ZARA);
  const step = fc.record({
    action: fc.constantFrom('join', 'quit', 'leave', 'ban', 'invite', 'levels', 'rule', 'topic'),
    sender: fc.oneof(fc.constant(CREATOR), fc.constant(ALICE), user),
    target: user,
    level: fc.constantFrom(0, 50, 75),
    // How far back the events lie that this one follows.
    follows: fc.array(fc.nat(5), { minLength: 1, maxLength: 2 }),
    // Few values, so that ties are common.
    timestamp: fc.nat(3),
  });
  const steps = fc.array(step, { minLength: 15, maxLength: 40 });
  const choices = fc.array(fc.nat(), { minLength: 50, maxLength: 50 });
  const RUNS = { ...SEEDED, numRuns: 40 };

  type Step = typeof step extends fc.Arbitrary<infer T> ? T : never;

  function draftOf(room: ForkedRoom, { action, sender, target, level }: Step): EventDraft {
    if (action === 'join' || action === 'quit') return member(target, action === 'join' ? 'join' : 'leave');
    if (action === 'levels') return room.levels(sender, { [ALICE]: 50, [target === CREATOR ? BOB : target]: level });
    if (action === 'rule') return joinRule(sender, level === 0 ? 'invite' : 'public');
    return action === 'topic' ? topic(sender) : member(sender, action, target);
  }

  function generate(version: RoomVersion, plan: Step[]): ForkedRoom {
    const room = new ForkedRoom(version);
    const sent = ['$base'];
    plan.forEach((each, index) => {
      const previous = new Set(each.follows.map((back) => sent.at(-1 - back) ?? '$base'));
      if (room.trySend(`$${index}`, draftOf(room, each), [...previous], each.timestamp)) sent.push(`$${index}`);
    });
    return room;
  }

  function shuffled<T>(items: Iterable<T>, random: number[]): T[] {
    const rest = [...items];
    return [...rest].map((_, index) => rest.splice(random[index]! % rest.length, 1)[0]!);
  }

  it.each(ALL)('any order of arrival gives the same state (v$id)', async (version) => {
    let forked = 0;
    const property = fc.property(steps, choices, (plan, random) => {
      const room = generate(version, plan);
      const other = new Graph(version);
      const waiting = shuffled(room.events.values(), random);
      while (waiting.length > 0) {
        const index = waiting.findIndex(({ pdu }) => prevEventIds(pdu).every(other.event));
        other.receive(waiting.splice(index, 1)[0]!);
      }
      expect(idsIn(other.stateAfter())).toEqual(idsIn(room.stateAfter()));
      if (room.extremities.size > 1) forked++;
    });
    await fc.assert(property, RUNS);
    expect(forked).toBeGreaterThan(RUNS.numRuns / 2);
  });

  it.each(ALL)('any order of the state sets and of their entries gives the same state (v$id)', async (version) => {
    const property = fc.property(steps, choices, (plan, random) => {
      const room = generate(version, plan);
      const states = shuffled(room.extremities, random).map((id) => new Map(shuffled(room.stateAfter([id]), random)));
      expect(idsIn(resolveState(version, states, room.event))).toEqual(idsIn(room.stateAfter()));
    });
    await fc.assert(property, RUNS);
  });
});

describe('the parts', () => {
  /** Alice raises Bob twice on one branch, where he then sets the topic. Zara joins on the other. */
  function fork(version: RoomVersion) {
    const room = new ForkedRoom(version);
    room.branch('$base', {
      $raised: room.levels(ALICE, { [ALICE]: 50, [BOB]: 25 }),
      $raisedAgain: room.levels(ALICE, { [ALICE]: 50, [BOB]: 50 }),
      $topic: topic(BOB),
    });
    room.branch('$base', { $zara: member(ZARA, 'join') });
    const pick = (...ids: string[]) => stateOf(ids.map((id) => room.event(id)!));
    const branches = [pick('$raisedAgain', '$topic'), pick('$levels', '$zara')];
    return { room, branches, unconflicted: lookupIn(pick('$create', '$creator', '$public', '$alice', '$base')) };
  }

  it('finds the auth difference and the conflicted subgraph', () => {
    const { room, branches } = fork(ROOM_VERSIONS[12]);
    expect(authDifference(branches, room.event)).toEqual(new Set(['$raised', '$alice', '$base']));
    expect(runAtOnce(conflictedSubgraph(branches, room.event))).toEqual(
      new Set(['$levels', '$public', '$alice', '$base', '$raised', '$raisedAgain', '$topic', '$zara']),
    );
  });

  itIn(ALL, 'asks only for the unconflicted entries that were foreseen, and returns none of them', (version) => {
    const { room, branches, unconflicted } = fork(version);
    const difference = new Set(['$raised']);
    const foreseen = fullConflictedSet(version, branches, difference, room.event).flatMap(({ pdu }) => [
      stateKeyOf(pdu.type, pdu.state_key!),
      ...selectAuthKeys(version, { ...pdu, stateKey: pdu.state_key }).map((key) => stateKeyOf(...key)),
    ]);
    const resolved = resolveConflicts(version, {
      branches,
      authDifference: difference,
      unconflicted(type, stateKey) {
        expect([stateKeyOf('m.room.create', ''), ...foreseen]).toContain(stateKeyOf(type, stateKey));
        return unconflicted(type, stateKey);
      },
      event: room.event,
      isRejected: () => false,
    });
    expect(idsIn(resolved)).toEqual(['$raisedAgain', '$topic', '$zara']);
  });
});

describe('on damaged input', () => {
  itIn(MODERN, 'an auth event that is rejected or missing authorises nothing', (version) => {
    const room = new ForkedRoom(version).branch('$base', { $topic: topic(ALICE) });
    const withoutAlice = stateOf(
      [...room.stateAfter(['$base']).values()].filter(({ eventId }) => eventId !== '$alice'),
    );
    const resolve = (event: EventLookup, rejected?: string) => {
      const branches = [stateOf([room.event('$topic')!]), stateOf([])];
      const conflicts = { branches, authDifference: new Set<string>(), unconflicted: lookupIn(withoutAlice), event };
      return idsIn(resolveConflicts(version, { ...conflicts, isRejected: (id) => id === rejected }));
    };
    expect(resolve(room.event)).toEqual(['$topic']);
    expect(resolve(room.event, '$alice')).toEqual([]);
    expect(resolve((id) => (id === '$alice' ? undefined : room.event(id)))).toEqual([]);
  });

  it('ends although power levels with assigned IDs cite each other', () => {
    const room = new ForkedRoom(ROOM_VERSIONS[2]);
    const base = [...room.stateAfter().values()];
    const citing = (id: string, draft: EventDraft, cited: string): RoomEvent => {
      const event = labelledEvent(id, draft, { auth_events: ['$create', '$creator', cited] });
      room.events.set(id, event);
      return event;
    };
    const levels = room.levels(CREATOR, {});
    const [one] = [citing('$one', levels, '$two'), citing('$two', levels, '$one')];
    const subject = citing('$topic', topic(CREATOR), '$one');

    for (const common of [base, [...base, one]]) {
      const states = [stateOf(common), stateOf([...common, subject])];
      expect(idsIn(resolveState(room.version, states, room.event))).toEqual(idsIn(states[1]!));
    }
  });
});

itIn(
  versions(11),
  'resolves 1,000 joins behind 20,000 power levels with a bounded number of look-ups each',
  (version) => {
    const room = new ForkedRoom(version);
    const base = [...room.stateAfter().values()];
    const add = (id: string, draft: EventDraft, ...cited: string[]): RoomEvent => {
      const auth = version.roomIdIsCreateEventId ? cited : ['$create', ...cited];
      room.events.set(id, labelledEvent(id, draft, { auth_events: auth, origin_server_ts: room.events.size }));
      return room.event(id)!;
    };
    const states = ['a', 'b'].map((side) => {
      let levels = room.event('$levels')!;
      for (let index = 0; index < 10_000; index++) {
        levels = add(`$${side}${index}`, room.levels(CREATOR, {}), '$creator', levels.eventId);
      }
      const joins = Array.from({ length: 500 }, (_, index) =>
        add(`$join-${side}${index}`, member(`@${side}${index}:z.test`, 'join'), '$public', levels.eventId),
      );
      return stateOf([...base, levels, ...joins]);
    });

    let lookups = 0;
    const resolved = resolveState(version, states, (eventId) => {
      lookups++;
      return room.event(eventId);
    });
    expect(resolved.size).toBe(base.length + 1000);
    expect(lookupIn(resolved)('m.room.power_levels', '')?.eventId).toBe('$b9999');
    expect(lookups).toBeLessThan(20 * room.events.size);
  },
);

itIn(ALL, 'reads only a few events in each step of a large resolution', (version) => {
  const room = new ForkedRoom(version);
  const base = room.stateAfter();
  const read = new Set<string>();
  const add = (eventId: string, draft: EventDraft, ...cited: string[]): RoomEvent => {
    const auth = version.roomIdIsCreateEventId ? cited : ['$create', ...cited];
    const { roomId, pdu } = labelledEvent(eventId, draft, { auth_events: auth, origin_server_ts: room.events.size });
    room.events.set(eventId, {
      eventId,
      roomId,
      get pdu() {
        read.add(eventId);
        return pdu;
      },
    });
    return room.event(eventId)!;
  };
  const branches = ['a', 'b'].map((side) => {
    let levels = room.event('$levels')!;
    for (let n = 0; n < 100; n++) levels = add(`$${side}${n}`, room.levels(CREATOR, {}), '$creator', levels.eventId);
    const members = Array.from({ length: 200 }, (_, n) => {
      const draft = n % 2 ? member(`@${n}:z.test`, 'join') : { ...member(`@${n}:z.test`, 'ban'), sender: CREATOR };
      return add(`$member-${side}${n}`, draft, n % 2 ? '$public' : '$creator', levels.eventId);
    });
    return stateOf([levels, ...members]);
  });
  base.delete(stateKeyOf('m.room.power_levels', ''));
  function* resolve() {
    const authDifference = yield* authDifferenceInSteps(branches, room.event);
    const known = { unconflicted: lookupIn(base), event: room.event, isRejected: () => false };
    return yield* resolveConflictsInSteps(version, { branches, authDifference, ...known });
  }

  const steps = resolve();
  let [most, step] = [0, undefined as ReturnType<typeof steps.next> | undefined];
  while (!step?.done) {
    read.clear();
    step = steps.next();
    most = Math.max(most, read.size);
  }
  expect(step.value.size).toBe(201);
  expect(most).toBeLessThan(10);
});
