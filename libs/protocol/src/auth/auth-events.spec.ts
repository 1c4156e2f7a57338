import * as fc from 'fast-check';
import type { RoomEvent } from '../events/pdu.ts';
import type { RoomVersion } from '../room-versions.ts';
import { jsonValue, SEEDED } from '../testing/arbitraries.ts';
import {
  ALICE,
  ALLOWED,
  BOB,
  CREATOR,
  member,
  message,
  rejected,
  stateEvent,
  TestRoom,
  ZARA,
} from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { checkAuthEvents, selectAuthKeys } from './auth-events.ts';
import { authorise } from './authorise.ts';
import type { StateLookup } from './state.ts';

const CREATE = ['m.room.create', ''];
const LEVELS = ['m.room.power_levels', ''];
const JOIN_RULES = ['m.room.join_rules', ''];
const memberKey = (userId: string) => ['m.room.member', userId];

describe('selectAuthKeys', () => {
  /** The keys that follow those which every event selects. */
  const further: typeof selectAuthKeys = (version, draft) =>
    selectAuthKeys(version, draft).slice(selectAuthKeys(version, message(draft.sender)).length);
  const via = (authoriser: string, membership = 'join') =>
    member(ZARA, membership, ZARA, { join_authorised_via_users_server: authoriser });

  itIn(versions(), 'selects nothing for a create event', (version) => {
    expect(selectAuthKeys(version, stateEvent(CREATOR, 'm.room.create'))).toEqual([]);
  });

  itIn(versions(1, 11), 'selects the create event, the power levels and the sender', (version) => {
    expect(selectAuthKeys(version, message(ALICE))).toEqual([CREATE, LEVELS, memberKey(ALICE)]);
  });

  itIn(versions(12), 'leaves out the create event', (version) => {
    expect(selectAuthKeys(version, message(ALICE))).toEqual([LEVELS, memberKey(ALICE)]);
  });

  itIn(versions(), 'adds the target, and the join rules for a way in', (version) => {
    expect(further(version, member(ALICE, 'join'))).toEqual([JOIN_RULES]);
    expect(further(version, member(ALICE, 'knock'))).toEqual([JOIN_RULES]);
    expect(further(version, member(ALICE, 'invite', BOB))).toEqual([memberKey(BOB), JOIN_RULES]);
    expect(further(version, member(ALICE, 'ban', BOB))).toEqual([memberKey(BOB)]);
    expect(further(version, member(ALICE, 'leave'))).toEqual([]);
  });

  itIn(versions(), 'adds the third-party invite that is redeemed', (version) => {
    const draft = member(ALICE, 'invite', BOB, { third_party_invite: { signed: { token: 't' } } });
    expect(further(version, draft)).toEqual([memberKey(BOB), JOIN_RULES, ['m.room.third_party_invite', 't']]);
  });

  itIn(versions(1, 7), 'knows no authoriser', (version) => {
    expect(further(version, via(ALICE))).toEqual([JOIN_RULES]);
  });

  itIn(versions(8), 'adds the authoriser of a join, once', (version) => {
    expect(further(version, via(ALICE))).toEqual([JOIN_RULES, memberKey(ALICE)]);
    expect(further(version, via(ZARA))).toEqual([JOIN_RULES]);
    expect(further(version, via(ALICE, 'leave'))).toEqual([]);
  });

  it('selects all the state that authorisation reads, whatever the history and the content', async () => {
    const user = fc.constantFrom(CREATOR, ALICE, BOB, ZARA);
    const membership = fc.constantFrom('join', 'invite', 'leave', 'ban', 'knock');
    const rule = fc.constantFrom('public', 'invite', 'knock', 'restricted', 'knock_restricted');
    const extra = fc.record(
      { join_authorised_via_users_server: fc.oneof(user, jsonValue), third_party_invite: jsonValue },
      { requiredKeys: [] },
    );
    const levels = fc.record({ users: jsonValue, events: jsonValue, invite: jsonValue }, { requiredKeys: [] });
    const draft = fc.oneof(
      fc.tuple(user, membership, user, extra).map((args) => member(...args)),
      fc.tuple(user, membership, extra).map(([sender, next, content]) => member(sender, next, sender, content)),
      fc.tuple(user, rule).map(([sender, next]) => stateEvent(sender, 'm.room.join_rules', { join_rule: next })),
      fc.tuple(user, levels).map(([sender, content]) => stateEvent(sender, 'm.room.power_levels', content)),
      user.map((sender) => message(sender)),
    );
    await fc.assert(
      fc.property(fc.constantFrom(...versions()), fc.array(draft, { minLength: 10 }), (version, drafts) => {
        const room = TestRoom.joined(version, ALICE);
        for (const next of drafts) {
          const event = room.build(next);
          const cited = room.authEventsFor(next);
          const citedState: StateLookup = (type, stateKey) =>
            [room.events[0]!, ...cited].find(({ pdu }) => pdu.type === type && pdu.state_key === stateKey);
          expect(checkAuthEvents(version, event, cited, () => false)).toEqual(ALLOWED);
          expect(authorise(version, event, citedState)).toEqual(authorise(version, event, room.state));
          room.events.push(event);
        }
      }),
      { ...SEEDED, numRuns: 200 },
    );
  });
});

describe('checkAuthEvents', () => {
  function check(version: RoomVersion, edit: (cited: RoomEvent[], room: TestRoom) => RoomEvent[], refused = false) {
    const room = TestRoom.joined(version, ALICE).withLevels({}).withJoinRule('public');
    const cited = edit(room.authEventsFor(message(ALICE)), room);
    const isRejected = (eventId: string) => refused && eventId === cited.at(-1)?.eventId;
    return checkAuthEvents(version, room.build(message(ALICE)), cited, isRejected);
  }

  itIn(versions(), 'allows the selected events, and a create event without any', (version) => {
    expect(check(version, (cited) => cited)).toEqual(ALLOWED);
    expect(checkAuthEvents(version, TestRoom.created(version).events[0]!, [], () => false)).toEqual(ALLOWED);
  });

  itIn(versions(), 'rejects two events for one key', (version) => {
    const result = check(version, (cited, room) => [...cited, room.build(member(ALICE, 'leave'))]);
    expect(result).toEqual(rejected(/same type and state key/));
  });

  itIn(versions(), 'rejects an event that is not selected, or is not state', (version) => {
    const joinRules = check(version, (cited, room) => [...cited, room.state('m.room.join_rules', '')!]);
    const notState = check(version, (cited, room) => [
      ...cited,
      room.build({ type: 'm.room.power_levels', sender: ALICE, content: {} }),
    ]);
    expect([joinRules, notState]).toEqual([rejected(/no bearing/), rejected(/no bearing/)]);
  });

  itIn(versions(), 'rejects a rejected event', (version) => {
    expect(check(version, (cited) => cited, true)).toEqual(rejected(/itself rejected/));
  });

  itIn(versions(1, 11), 'requires the create event', (version) => {
    expect(check(version, (cited) => cited.slice(1))).toEqual(rejected(/lack the create event/));
  });

  itIn(versions(12), 'forbids the create event', (version) => {
    expect(check(version, (cited, room) => [...cited, room.events[0]!])).toEqual(rejected(/no bearing/));
  });

  itIn(versions(), 'rejects an event of another room', (version) => {
    const result = check(version, (cited) => cited.with(-1, { ...cited.at(-1)!, roomId: '!other:a.test' }));
    expect(result).toEqual(rejected(/another room/));
  });
});
