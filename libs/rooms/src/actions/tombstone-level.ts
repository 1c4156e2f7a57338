import { isJsonObject, objectAt, type JsonObject, type JsonValue } from '@ganglion/protocol';

const TOMBSTONE = 'm.room.tombstone';

/** Where a room's version privileges its creators, replacing the room is for them and not for its admins. */
export const CREATORS_LEVEL = 150;

const above = (level: JsonValue | undefined): number =>
  typeof level === 'number' ? Math.min(level + 1, Number.MAX_SAFE_INTEGER) : 0;

/** For a new room. The spec wants an explicit level for tombstones, above `state_default`. One that is given stays. */
export function withTombstoneLevel(levels: JsonObject): JsonObject {
  const { events = {} } = levels;
  if (!isJsonObject(events) || TOMBSTONE in events) return levels;
  return { ...levels, events: { ...events, [TOMBSTONE]: Math.max(CREATORS_LEVEL, above(levels['state_default'])) } };
}

/** For an upgraded room. Only an old room that had creators can have ranked a user with them on purpose. */
export function withTombstoneRaised(levels: JsonObject, hadCreators: boolean): JsonObject {
  const events = objectAt(levels, 'events');
  const users = hadCreators ? [] : [levels['users_default'], ...Object.values(objectAt(levels, 'users'))];
  const old = typeof events[TOMBSTONE] === 'number' ? events[TOMBSTONE] : 0;
  const level = [levels['state_default'], ...users].map(above).reduce((a, b) => Math.max(a, b), CREATORS_LEVEL);
  return { ...levels, events: { ...events, [TOMBSTONE]: Math.max(old, level) } };
}
