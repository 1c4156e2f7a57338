import { objectAt, type JsonObject, type JsonValue, type PowerLevels } from '@ganglion/protocol';
import { withTombstoneRaised } from '../actions/tombstone-level.ts';

const MODERATOR = 50;
const ADMIN = 100;
const NAMED_LEVELS = ['ban', 'events_default', 'invite', 'kick', 'redact', 'state_default', 'users_default'];
const LISTS = ['events', 'notifications', 'users'];

/** Rooms before version 10 may hold levels as strings, and those before 6 as floats. */
function integer(value: JsonValue | undefined): number | undefined {
  const level = typeof value === 'string' || typeof value === 'number' ? Math.trunc(Number(value)) : NaN;
  return Number.isSafeInteger(level) ? level : undefined;
}

function withIntegers(content: JsonObject): JsonObject {
  const lists = LISTS.filter((key) => key in content).map((key) => {
    const levels = Object.entries(objectAt(content, key)).map(([name, level]) => [name, integer(level)] as const);
    return [key, Object.fromEntries(levels.filter(([, level]) => level !== undefined))] as const;
  });
  const named = NAMED_LEVELS.filter((key) => key in content).map((key) => [key, integer(content[key])] as const);
  return { ...content, ...Object.fromEntries(named), ...Object.fromEntries(lists) };
}

/** The level that allows everything, and outranks no listed user. */
function highestIn(content: JsonObject): number {
  const levels = [
    ...NAMED_LEVELS.map((key) => content[key]),
    ...LISTS.flatMap((key) => Object.values(objectAt(content, key))),
  ];
  return levels.reduce<number>((highest, level) => Math.max(highest, integer(level) ?? 0), ADMIN);
}

export function withUsers(content: JsonObject, userIds: readonly string[], level: number | undefined): JsonObject {
  const users = Object.entries({
    ...objectAt(content, 'users'),
    ...Object.fromEntries(userIds.map((id) => [id, level])),
  });
  return { ...content, users: Object.fromEntries(users.filter(([, value]) => value !== undefined)) };
}

/**
 * The old room's power levels, for its replacement. Each list holds the creators whose power comes from the room's
 * version: those who lose it are listed instead, and those who gain it may not be.
 */
export function carriedLevels(
  content: JsonObject,
  oldCreators: readonly string[],
  newCreators: readonly string[],
): JsonObject {
  const levels = withIntegers(content);
  if (newCreators.length === 0) return withUsers(levels, oldCreators, highestIn(levels));
  return withTombstoneRaised(withUsers(levels, newCreators, undefined), oldCreators.length > 0);
}

/** The same, with power enough for the user to send all of the new room's first state. */
export function raisedFor(content: JsonObject, userId: string): JsonObject {
  return withUsers(content, [userId], highestIn(content));
}

/** The old room's power levels, changed so that ordinary users can neither talk nor invite. */
export function quietened(content: JsonObject, levels: PowerLevels): JsonObject {
  const floor = Math.max(MODERATOR, levels.user('') + 1);
  const { events_default: events, invite } = withIntegers(content);
  const atLeast = (level: JsonValue | undefined): number => Math.max(floor, integer(level) ?? 0);
  return { ...withIntegers(content), events_default: atLeast(events), invite: atLeast(invite) };
}
