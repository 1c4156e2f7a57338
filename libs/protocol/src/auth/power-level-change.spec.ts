import * as fc from 'fast-check';
import { parseJson } from '../json/parse.ts';
import type { JsonObject, JsonValue } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { SEEDED } from '../testing/arbitraries.ts';
import { ALICE, ALLOWED, BOB, CREATOR, malformed, rejected, stateEvent, TestRoom, ZARA } from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { checkIntegerPowerLevels } from './power-level-change.ts';
import { powerLevelsOf } from './power-levels.ts';

const NAMED = ['users_default', 'events_default', 'state_default', 'ban', 'redact', 'kick', 'invite'];

const levelsBy = (sender: string, content: JsonObject) => stateEvent(sender, 'm.room.power_levels', content);

/** The creator sends the room's first power levels. */
function first(version: RoomVersion, content: JsonObject) {
  return TestRoom.joined(version).check(levelsBy(CREATOR, content));
}

/** Alice, who has level 50 and may send power levels, replaces one content with another. */
function change(version: RoomVersion, before: JsonObject, after: JsonObject) {
  const complete = (content: JsonObject) => ({
    ...content,
    users: { [ALICE]: 50, ...(content.users as JsonObject) },
    events: { 'm.room.power_levels': 50, ...(content.events as JsonObject) },
  });
  return TestRoom.joined(version, ALICE)
    .withLevels(complete(before))
    .check(levelsBy(ALICE, complete(after)));
}

describe('the format of power levels', () => {
  const everywhere = (level: JsonValue): JsonObject[] => [
    ...NAMED.map((name) => ({ [name]: level })),
    { events: { a: level } },
    { notifications: { room: level } },
    { users: { [BOB]: level } },
  ];

  itIn(versions(), 'maps user IDs to levels', (version) => {
    const notLevels = [null, true, [], {}, '', 'high', '1.5', '1e2', '0x10', '+-1', '1 1', '9'.repeat(400)];
    for (const users of [null, [], 'a', { bob: 1 }, ...notLevels.map((level) => ({ [BOB]: level }))]) {
      expect(first(version, { users })).toEqual(malformed(/^users must/));
    }
  });

  itIn(versions(1, 9), 'allows strings', (version) => {
    for (const content of everywhere('10')) expect(change(version, {}, content)).toEqual(ALLOWED);
  });

  itIn(versions(10), 'allows only integers', (version) => {
    for (const content of [...everywhere('10'), ...everywhere(null), { events: [] }, { notifications: 1 }]) {
      expect(first(version, content)).toEqual(malformed(/integer/));
    }
  });

  itIn(versions(1, 5), 'allows floats within the range of a double', (version) => {
    for (const content of everywhere(parseJson('50.9'))) expect(change(version, {}, content)).toEqual(ALLOWED);
    for (const content of everywhere(parseJson('1e999'))) {
      expect(first(version, content)).toEqual(malformed(/out of range|^users must/));
    }
  });

  itIn(versions(1, 9), 'allows other nonsense only until it must be compared', (version) => {
    expect(first(version, { ban: 'high' })).toEqual(ALLOWED);
    expect(change(version, {}, { ban: 'high' })).toEqual(malformed(/^ban must/));
    expect(change(version, { ban: 'high' }, { ban: 50, kick: null })).toEqual(ALLOWED);
  });

  it('can be held to integers in any version', () => {
    for (const content of everywhere(10)) expect(checkIntegerPowerLevels(content)).toEqual(ALLOWED);
    for (const content of [...everywhere('10'), ...everywhere(parseJson('1.0'))]) {
      expect(checkIntegerPowerLevels(content)).toEqual(malformed(/integer/));
    }
  });

  itIn(versions(1, 11), 'may list the creator', (version) => {
    expect(first(version, { users: { [CREATOR]: 100 } })).toEqual(ALLOWED);
  });

  itIn(versions(12), 'may list no creator', (version) => {
    const room = TestRoom.created(version, { additional_creators: [ALICE] }).withMember(CREATOR, 'join');
    for (const creator of [CREATOR, ALICE]) {
      expect(room.check(levelsBy(CREATOR, { users: { [creator]: 100 } }))).toEqual(malformed(/is a creator/));
    }
  });
});

describe('changing power levels', () => {
  itIn(versions(), 'is unlimited the first time', (version) => {
    expect(first(version, { users: { [BOB]: 9000 }, ban: 9000 })).toEqual(ALLOWED);
  });

  describe.each<[string, number, (level: number) => JsonObject]>([
    ...NAMED.map((name): [string, number, (level: number) => JsonObject] => [name, 1, (level) => ({ [name]: level })]),
    ['an event type', 1, (level) => ({ events: { a: level } })],
    ['the event type __proto__', 1, (level) => ({ events: { ['__proto__']: level } })],
    ['a notification', 6, (level) => ({ notifications: { room: level } })],
  ])('for %s', (_name, since, at) => {
    itIn(versions(since), "stays within the sender's level", (version) => {
      expect(change(version, {}, at(50))).toEqual(ALLOWED);
      expect(change(version, at(50), {})).toEqual(ALLOWED);
      expect(change(version, at(51), at(51))).toEqual(ALLOWED);
      expect(change(version, {}, at(51))).toEqual(rejected(/cannot set/));
      expect(change(version, at(50), at(51))).toEqual(rejected(/cannot set/));
      expect(change(version, at(51), at(50))).toEqual(rejected(/cannot change/));
      expect(change(version, at(51), {})).toEqual(rejected(/cannot change/));
    });
  });

  itIn(versions(1, 5), 'does not guard notifications', (version) => {
    expect(change(version, { notifications: { room: 99 } }, { notifications: { room: 100 } })).toEqual(ALLOWED);
  });

  const bob = (level: JsonValue) => ({ users: { [BOB]: level } });

  itIn(versions(), "promotes up to the sender's level", (version) => {
    expect(change(version, {}, bob(50))).toEqual(ALLOWED);
    expect(change(version, {}, bob(51))).toEqual(rejected(/cannot give/));
    expect(change(version, {}, { users: { [ALICE]: 51 } })).toEqual(rejected(/cannot give/));
  });

  itIn(versions(), 'demotes the sender and those below, but not equals', (version) => {
    expect(change(version, {}, { users: { [ALICE]: 0 } })).toEqual(ALLOWED);
    expect(change(version, bob(49), {})).toEqual(ALLOWED);
    expect(change(version, bob(50), bob(49))).toEqual(rejected(/not below your own/));
    expect(change(version, bob(50), {})).toEqual(rejected(/not below your own/));
  });

  itIn(versions(1, 9), 'compares levels, not their spelling', (version) => {
    expect(change(version, bob('0100'), bob(100))).toEqual(ALLOWED);
    expect(change(version, bob('9'), bob('100'))).toEqual(rejected(/cannot give/));
  });

  itIn(versions(12), 'is unlimited for a creator', (version) => {
    const room = TestRoom.joined(version).withLevels(bob(Number.MAX_SAFE_INTEGER));
    expect(room.check(levelsBy(CREATOR, { ban: Number.MAX_SAFE_INTEGER }))).toEqual(ALLOWED);
  });

  it("never lifts anyone above the sender's level", async () => {
    const level = fc.option(fc.constantFrom(0, 50, 75, 100), { nil: undefined, freq: 2 });
    const users = fc.record({ [ALICE]: level, [BOB]: level, [ZARA]: level });
    const content = fc.record({ users, users_default: level });
    let allowed = 0;
    await fc.assert(
      fc.property(fc.constantFrom(...versions()), content, content, (version, before, after) => {
        const room = TestRoom.joined(version, ALICE).withLevels(before);
        if (!room.check(levelsBy(ALICE, after)).allowed) return;
        allowed++;
        const old = powerLevelsOf(version, room.state);
        const now = powerLevelsOf(version, room.withLevels(after).state);
        // Removing an entry exposes the default, which may already have been above the sender.
        const ceiling = Math.max(old.user(ALICE), before.users_default ?? 0);
        for (const user of [ALICE, BOB, ZARA]) {
          expect(now.user(user)).toBeLessThanOrEqual(Math.max(ceiling, old.user(user)));
        }
      }),
      SEEDED,
    );
    expect(allowed).toBeGreaterThan(20);
  });
});
