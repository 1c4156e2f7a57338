import {
  ALICE,
  ALLOWED,
  BOB,
  CREATOR,
  malformed,
  member,
  message,
  rejected,
  stateEvent,
  TestRoom,
  ZARA,
} from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { authorise } from './authorise.ts';

describe('any event', () => {
  itIn(versions(), 'needs a create event', (version) => {
    const event = TestRoom.joined(version).build(message(CREATOR));
    expect(authorise(version, event, () => undefined)).toEqual(rejected(/no create event/));
  });

  itIn(versions(12), 'must belong to the room of the create event', (version) => {
    const stray = TestRoom.created(version, { other: true }).build(message(CREATOR));
    expect(authorise(version, stray, TestRoom.joined(version).state)).toEqual(rejected(/room ID/));
  });

  itIn(versions(), 'from another server needs a room that federates', (version) => {
    const room = (federate: boolean) => TestRoom.created(version, { 'm.federate': federate }).withJoinRule('public');
    expect(room(true).check(member(ZARA, 'join'))).toEqual(ALLOWED);
    expect(room(false).check(member(ALICE, 'join'))).toEqual(ALLOWED);
    expect(room(false).check(member(ZARA, 'join'))).toEqual(rejected(/other servers/));
  });

  itIn(versions(), 'needs a joined sender', (version) => {
    const room = TestRoom.joined(version, ALICE);
    expect(room.check(message(ALICE))).toEqual(ALLOWED);
    expect(room.check(message(BOB))).toEqual(rejected(/not in this room/));
    for (const membership of ['invite', 'knock', 'leave', 'ban'] as const) {
      expect(room.withMember(ALICE, membership).check(message(ALICE))).toEqual(rejected(/not in this room/));
    }
  });

  itIn(versions(), 'needs the level of its type', (version) => {
    const room = TestRoom.joined(version, ALICE, BOB).withLevels({
      users: { [ALICE]: 10 },
      events_default: 10,
      events: { 'm.room.topic': 10 },
    });
    expect(room.check(message(ALICE))).toEqual(ALLOWED);
    expect(room.check(message(BOB))).toEqual(rejected(/level 10, and yours is 0/));
    expect(room.check(stateEvent(ALICE, 'm.room.topic'))).toEqual(ALLOWED);
    expect(room.check(stateEvent(ALICE, 'm.room.name'))).toEqual(rejected(/level 50, and yours is 10/));
  });

  itIn(versions(), "cannot use another user's ID as its state key", (version) => {
    const room = TestRoom.joined(version, ALICE);
    expect(room.check(stateEvent(CREATOR, 'a', {}, CREATOR))).toEqual(ALLOWED);
    expect(room.check(stateEvent(CREATOR, 'a', {}, `_${ALICE}`))).toEqual(ALLOWED);
    expect(room.check(stateEvent(CREATOR, 'a', {}, ALICE))).toEqual(rejected(/your own user ID/));
  });
});

describe('m.room.aliases', () => {
  const aliases = (sender: string, server: string) => stateEvent(sender, 'm.room.aliases', {}, server);

  itIn(versions(1, 5), 'is open to anyone, for their own server', (version) => {
    const room = TestRoom.joined(version);
    expect(room.check(aliases(ZARA, 'z.test'))).toEqual(ALLOWED);
    expect(room.check(aliases(CREATOR, 'z.test'))).toEqual(rejected(/own server/));
    expect(room.check({ ...aliases(ZARA, ''), stateKey: undefined })).toEqual(malformed(/state key/));
  });

  itIn(versions(6), 'is ordinary state', (version) => {
    const room = TestRoom.joined(version);
    expect(room.check(aliases(ZARA, 'z.test'))).toEqual(rejected(/not in this room/));
    expect(room.check(aliases(CREATOR, 'z.test'))).toEqual(ALLOWED);
  });
});

describe('m.room.third_party_invite', () => {
  itIn(versions(), 'needs the invite level and no other', (version) => {
    const room = TestRoom.joined(version, ALICE, BOB).withLevels({ users: { [ALICE]: 10 }, invite: 10 });
    expect(room.check(stateEvent(ALICE, 'm.room.third_party_invite', {}, '@token'))).toEqual(ALLOWED);
    expect(room.check(stateEvent(BOB, 'm.room.third_party_invite', {}, 'token'))).toEqual(rejected(/to invite/));
  });
});

describe('m.room.redaction', () => {
  const redaction = (sender: string, redacts?: string) => ({ type: 'm.room.redaction', sender, content: {}, redacts });

  itIn(versions(1, 2), "needs the redact level for another server's event", (version) => {
    const room = TestRoom.joined(version, ALICE, BOB).withLevels({ users: { [ALICE]: 50 } });
    expect(room.check(redaction(ALICE, '$x:z.test'))).toEqual(ALLOWED);
    expect(room.check(redaction(BOB, '$x:a.test'))).toEqual(ALLOWED);
    expect(room.check(redaction(BOB, '$x:z.test'))).toEqual(rejected(/to redact/));
    expect(room.check(redaction(BOB))).toEqual(rejected(/to redact/));
  });

  itIn(versions(3), 'is an ordinary event', (version) => {
    expect(TestRoom.joined(version, BOB).check(redaction(BOB, '$x:z.test'))).toEqual(ALLOWED);
  });
});
