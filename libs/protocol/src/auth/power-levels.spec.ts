import { parseJson } from '../json/parse.ts';
import type { RoomVersion } from '../room-versions.ts';
import { ALICE, BOB, CREATOR, TestRoom } from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { powerLevelsOf } from './power-levels.ts';

const levelsOf = (room: TestRoom) => powerLevelsOf(room.version, room.state);

function levelWrittenAs(version: RoomVersion, json: string): number {
  return levelsOf(TestRoom.created(version).withLevels({ users: { [ALICE]: parseJson(json) } })).user(ALICE);
}

describe('powerLevelsOf', () => {
  itIn(versions(), 'has the same defaults with an empty event as with none', (version) => {
    for (const levels of [TestRoom.created(version), TestRoom.created(version).withLevels({})].map(levelsOf)) {
      expect((['invite', 'kick', 'ban', 'redact'] as const).map((name) => levels.action(name))).toEqual([
        0, 50, 50, 50,
      ]);
      expect([levels.user(ALICE), levels.event('a', false), levels.event('a', true)]).toEqual([0, 0, 50]);
    }
  });

  itIn(versions(), 'prefers an entry to a default, even when it is 0', (version) => {
    const defaults = { users_default: 1, events_default: 2, state_default: 3 };
    const levels = levelsOf(
      TestRoom.created(version).withLevels({ ...defaults, users: { [ALICE]: 0 }, events: { a: 0 }, ban: 0 }),
    );
    expect([levels.user(ALICE), levels.event('a', true), levels.action('ban')]).toEqual([0, 0, 0]);
    expect([levels.user(BOB), levels.event('b', false), levels.event('b', true)]).toEqual([1, 2, 3]);
  });

  itIn(versions(), 'takes inherited names for ordinary event types', (version) => {
    const levels = levelsOf(TestRoom.created(version).withLevels({ events: { ['__proto__']: 7 } }));
    expect([levels.event('__proto__', true), levels.event('constructor', true)]).toEqual([7, 50]);
  });

  itIn(versions(1, 11), 'gives the creator 100 until there are power levels', (version) => {
    const room = TestRoom.created(version, { additional_creators: [ALICE] });
    expect([levelsOf(room).user(CREATOR), levelsOf(room).user(ALICE)]).toEqual([100, 0]);
    expect(levelsOf(room.withLevels({})).user(CREATOR)).toBe(0);
  });

  itIn(versions(12), 'gives all creators infinite power', (version) => {
    const levels = levelsOf(TestRoom.created(version, { additional_creators: [ALICE] }).withLevels({}));
    expect([CREATOR, ALICE, BOB].map((user) => levels.user(user))).toEqual([Infinity, Infinity, 0]);
  });

  itIn(versions(1, 9), 'reads strings', (version) => {
    const strings = ['"100"', '"000100"', '" +100 "', '"\\t-100\\n"'];
    expect(strings.map((json) => levelWrittenAs(version, json))).toEqual([100, 100, 100, -100]);
  });

  itIn(versions(1, 5), 'truncates floats', (version) => {
    const floats = ['50.57', '-1.9', '5.114698E4'];
    expect(floats.map((json) => levelWrittenAs(version, json))).toEqual([50, -1, 51146]);
  });
});
