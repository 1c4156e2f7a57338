import type { RoomVersion } from '../room-versions.ts';
import { ALICE, ALLOWED, BOB, CREATOR, malformed, member, rejected, TestRoom, ZARA } from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { authorise } from './authorise.ts';
import type { Membership } from './state.ts';

/** Zara's attempt to change her own membership, from the given one. */
function attempt(version: RoomVersion, joinRule: string, from: Membership, to: Membership) {
  return TestRoom.joined(version).withJoinRule(joinRule).withMember(ZARA, from).check(member(ZARA, to));
}

describe('a membership event', () => {
  itIn(versions(), 'needs a state key and a known membership', (version) => {
    const room = TestRoom.joined(version);
    const join = member(CREATOR, 'join');
    expect(room.check({ ...join, stateKey: undefined })).toEqual(malformed(/state key/));
    expect(room.check({ ...join, content: {} })).toEqual(malformed(/must have a membership/));
    for (const membership of ['lurk', 'constructor', 1, null]) {
      expect(room.check({ ...join, content: { membership } })).toEqual(malformed(/not known/));
    }
  });
});

describe('joining', () => {
  itIn(versions(), 'is open to the creator alone, straight after the create event', (version) => {
    const room = TestRoom.created(version, { additional_creators: [ALICE] });
    expect(room.check(member(CREATOR, 'join'))).toEqual(ALLOWED);
    expect(room.check(member(ALICE, 'join'))).toEqual(rejected(/not invited/));
    expect(room.withMember(CREATOR, 'leave').check(member(CREATOR, 'join'))).toEqual(rejected(/not invited/));
  });

  itIn(versions(), 'is not open to a creator who cites the create event among others', (version) => {
    const room = TestRoom.created(version);
    const join = room.build(member(CREATOR, 'join'));
    join.pdu.prev_events.push('$other');
    expect(authorise(version, join, room.state)).toEqual(rejected(/not invited/));
  });

  itIn(versions(1, 10), 'takes the creator from the content', (version) => {
    const room = TestRoom.created(version, { creator: ALICE });
    expect(room.check(member(ALICE, 'join'))).toEqual(ALLOWED);
    expect(room.check(member(CREATOR, 'join'))).toEqual(rejected(/not invited/));
  });

  itIn(versions(11), 'takes the creator from the sender', (version) => {
    const room = TestRoom.created(version, { creator: ALICE });
    expect(room.check(member(CREATOR, 'join'))).toEqual(ALLOWED);
    expect(room.check(member(ALICE, 'join'))).toEqual(rejected(/not invited/));
  });

  itIn(versions(), 'cannot be done for another user', (version) => {
    const room = TestRoom.joined(version).withJoinRule('public');
    expect(room.check(member(CREATOR, 'join', ZARA))).toEqual(rejected(/another user/));
  });

  itIn(versions(), 'a public room is open to all but the banned', (version) => {
    expect(attempt(version, 'public', 'leave', 'join')).toEqual(ALLOWED);
    expect(attempt(version, 'public', 'ban', 'join')).toEqual(rejected(/banned/));
  });

  itIn(versions(), 'a room without join rules needs an invite', (version) => {
    const room = TestRoom.joined(version);
    expect(room.check(member(ZARA, 'join'))).toEqual(rejected(/not invited/));
    expect(room.withMember(ZARA, 'invite').check(member(ZARA, 'join'))).toEqual(ALLOWED);
  });

  describe.each([
    ['invite', 1],
    ['knock', 7],
    ['restricted', 8],
    ['knock_restricted', 10],
  ])('under the rule %s', (rule, since) => {
    itIn(versions(since), 'is open to the invited and the joined', (version) => {
      expect(attempt(version, rule, 'invite', 'join')).toEqual(ALLOWED);
      expect(attempt(version, rule, 'join', 'join')).toEqual(ALLOWED);
      expect(attempt(version, rule, 'leave', 'join')).toEqual(rejected(/not invited/));
      expect(attempt(version, rule, 'knock', 'join')).toEqual(rejected(/not invited/));
    });
  });

  describe.each([
    ['knock', 6],
    ['restricted', 7],
    ['knock_restricted', 9],
    ['private', 12],
  ])('under the unknown rule %s', (rule, until) => {
    itIn(versions(1, until), 'is closed even to the invited', (version) => {
      expect(attempt(version, rule, 'invite', 'join')).toEqual(rejected(/nobody/));
    });
  });

  const via = (authoriser: string) => member(ZARA, 'join', ZARA, { join_authorised_via_users_server: authoriser });

  describe.each([
    ['restricted', 8],
    ['knock_restricted', 10],
  ])('through an authoriser under the rule %s', (rule, since) => {
    itIn(versions(since), 'needs one who is joined and may invite', (version) => {
      const room = TestRoom.joined(version, ALICE, BOB)
        .withJoinRule(rule)
        .withLevels({ users: { [ALICE]: 10 }, invite: 10 });
      expect(room.check(via(ALICE))).toEqual(ALLOWED);
      expect(room.check(via(BOB))).toEqual(rejected(/may not invite/));
      expect(room.withMember(ALICE, 'leave').check(via(ALICE))).toEqual(rejected(/not in the room/));
    });
  });

  itIn(versions(), 'an invite-only room is not opened by an authoriser', (version) => {
    expect(TestRoom.joined(version).withJoinRule('invite').check(via(CREATOR))).toEqual(rejected(/not invited/));
  });

  itIn(versions(1, 7), 'ignores an authoriser that is no user', (version) => {
    expect(TestRoom.joined(version).withJoinRule('public').check(via('nobody'))).toEqual(ALLOWED);
  });

  itIn(versions(8), 'refuses an authoriser that is no user', (version) => {
    expect(TestRoom.joined(version).withJoinRule('public').check(via('nobody'))).toEqual(malformed(/user ID/));
  });
});

describe('inviting', () => {
  itIn(versions(), 'needs a joined sender at the invite level', (version) => {
    const room = TestRoom.joined(version, ALICE, BOB).withLevels({ users: { [ALICE]: 10 }, invite: 10 });
    expect(room.check(member(ALICE, 'invite', ZARA))).toEqual(ALLOWED);
    expect(room.check(member(BOB, 'invite', ZARA))).toEqual(rejected(/too low to invite/));
    room.withMember(ALICE, 'invite');
    expect(room.check(member(ALICE, 'invite', ZARA))).toEqual(rejected(/not in this room/));
  });

  itIn(versions(), 'reaches all but the joined and the banned', (version) => {
    const invite = (from: Membership) =>
      TestRoom.joined(version, ALICE)
        .withMember(ZARA, from)
        .check(member(ALICE, 'invite', ZARA));
    expect([invite('leave'), invite('invite'), invite('knock')]).toEqual([ALLOWED, ALLOWED, ALLOWED]);
    expect(invite('join')).toEqual(rejected(/already in/));
    expect(invite('ban')).toEqual(rejected(/banned/));
  });
});

describe('leaving', () => {
  itIn(versions(), 'ends a join or an invite, but not a ban', (version) => {
    expect(attempt(version, 'invite', 'join', 'leave')).toEqual(ALLOWED);
    expect(attempt(version, 'invite', 'invite', 'leave')).toEqual(ALLOWED);
    expect(attempt(version, 'invite', 'leave', 'leave')).toEqual(rejected(/not in this room/));
    expect(attempt(version, 'invite', 'ban', 'leave')).toEqual(rejected(/not in this room/));
  });

  itIn(versions(7), 'withdraws a knock', (version) => {
    expect(attempt(version, 'knock', 'knock', 'leave')).toEqual(ALLOWED);
  });
});

describe.each([
  ['kick', 'leave'],
  ['ban', 'ban'],
])('a %s', (action, membership) => {
  const roomWith = (version: RoomVersion, alice: number, zara: number) =>
    TestRoom.joined(version, ALICE, ZARA).withLevels({ users: { [ALICE]: alice, [ZARA]: zara }, [action]: 20 });
  const removal = member(ALICE, membership, ZARA);

  itIn(versions(), 'needs its level, and a target of lower level', (version) => {
    expect(roomWith(version, 20, 19).check(removal)).toEqual(ALLOWED);
    expect(roomWith(version, 19, 0).check(removal)).toEqual(rejected(new RegExp(`too low to ${action}`)));
    expect(roomWith(version, 20, 20).check(removal)).toEqual(rejected(/not below your own/));
  });

  itIn(versions(), 'needs a joined sender', (version) => {
    expect(roomWith(version, 20, 0).withMember(ALICE, 'leave').check(removal)).toEqual(rejected(/not in this room/));
  });

  itIn(versions(1, 11), 'can reach the creator', (version) => {
    expect(roomWith(version, 20, 0).check(member(ALICE, membership, CREATOR))).toEqual(ALLOWED);
  });

  itIn(versions(12), 'by a creator reaches everyone but other creators', (version) => {
    const room = TestRoom.created(version, { additional_creators: [ALICE] })
      .withMember(ALICE, 'join')
      .withMember(ZARA, 'join')
      .withLevels({ users: { [ZARA]: Number.MAX_SAFE_INTEGER } });
    expect(room.check(removal)).toEqual(ALLOWED);
    expect(room.check(member(ALICE, membership, CREATOR))).toEqual(rejected(/not below your own/));
    expect(room.check(member(ZARA, membership, ALICE))).toEqual(rejected(/not below your own/));
  });
});

describe('unbanning', () => {
  itIn(versions(), 'needs both the ban level and the kick level', (version) => {
    const unban = (ban: number, kick: number) =>
      TestRoom.joined(version, ALICE)
        .withMember(ZARA, 'ban')
        .withLevels({ users: { [ALICE]: 20 }, ban, kick })
        .check(member(ALICE, 'leave', ZARA));
    expect(unban(20, 20)).toEqual(ALLOWED);
    expect(unban(21, 20)).toEqual(rejected(/to unban/));
    expect(unban(20, 21)).toEqual(rejected(/to kick/));
  });
});

describe('knocking', () => {
  itIn(versions(1, 6), 'does not exist', (version) => {
    expect(attempt(version, 'knock', 'leave', 'knock')).toEqual(malformed(/not known/));
    expect(attempt(version, 'knock', 'knock', 'leave')).toEqual(rejected(/not in this room/));
  });

  itIn(versions(7), 'needs a join rule that allows it', (version) => {
    expect(attempt(version, 'knock', 'leave', 'knock')).toEqual(ALLOWED);
    for (const rule of ['public', 'invite', 'restricted']) {
      expect(attempt(version, rule, 'leave', 'knock')).toEqual(rejected(/does not accept knocks/));
    }
  });

  itIn(versions(7, 9), 'is not allowed by knock_restricted', (version) => {
    expect(attempt(version, 'knock_restricted', 'leave', 'knock')).toEqual(rejected(/does not accept knocks/));
  });

  itIn(versions(10), 'is allowed by knock_restricted', (version) => {
    expect(attempt(version, 'knock_restricted', 'leave', 'knock')).toEqual(ALLOWED);
  });

  itIn(versions(7), 'cannot be done for another user', (version) => {
    const room = TestRoom.joined(version).withJoinRule('knock');
    expect(room.check(member(CREATOR, 'knock', ZARA))).toEqual(rejected(/another user/));
  });

  itIn(versions(7), 'may be repeated, but not by the banned, the invited or the joined', (version) => {
    expect(attempt(version, 'knock', 'knock', 'knock')).toEqual(ALLOWED);
    expect(attempt(version, 'knock', 'ban', 'knock')).toEqual(rejected(/banned/));
    expect(attempt(version, 'knock', 'invite', 'knock')).toEqual(rejected(/already invited/));
    expect(attempt(version, 'knock', 'join', 'knock')).toEqual(rejected(/already in/));
  });
});
