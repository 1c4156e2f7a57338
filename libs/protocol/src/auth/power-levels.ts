import { isRawNumber, objectAt, own, type JsonValue } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { firstCreatorOf, isPrivilegedCreator } from './create.ts';
import type { StateLookup } from './state.ts';

export type PowerAction = 'invite' | 'kick' | 'ban' | 'redact';

/** A room's power levels, with the spec's defaults filled in. */
export interface PowerLevels {
  /** Infinity for a creator, where creators are privileged. */
  user(userId: string): number;
  action(name: PowerAction): number;
  /** The level needed to send an event of this type. */
  event(type: string, isState: boolean): number;
  /** The level needed to trigger a kind of notification, if there is one. */
  notification(key: string): number | undefined;
}

const ACTION_DEFAULTS: Record<PowerAction, number> = { invite: 0, kick: 50, ban: 50, redact: 50 };
const STATE_DEFAULT = 50;
const ROOM_NOTIFICATION_DEFAULT = 50;
/** Holds only until the room has a power levels event. */
const CREATOR_DEFAULT = 100;

const INTEGER_STRING = /^\s*[+-]?\d+\s*$/;

/** Reads levels as they are asked for, so the cost does not grow with the number of users listed. */
export function powerLevelsOf(version: RoomVersion, state: StateLookup): PowerLevels {
  const create = state('m.room.create', '');
  const levels = state('m.room.power_levels', '');
  const content = levels?.pdu.content ?? {};
  const named = (name: string): number | undefined => readLevel(version, own(content, name));
  const listed = (list: string, key: string): number | undefined =>
    readLevel(version, own(objectAt(content, list), key));

  return {
    user(userId) {
      if (create && isPrivilegedCreator(version, create, userId)) return Infinity;
      if (create && !levels && userId === firstCreatorOf(version, create)) return CREATOR_DEFAULT;
      return listed('users', userId) ?? named('users_default') ?? 0;
    },
    action: (name) => named(name) ?? ACTION_DEFAULTS[name],
    notification: (key) => listed('notifications', key) ?? (key === 'room' ? ROOM_NOTIFICATION_DEFAULT : undefined),
    event: (type, isState) =>
      listed('events', type) ?? (isState ? (named('state_default') ?? STATE_DEFAULT) : (named('events_default') ?? 0)),
  };
}

/** The level that a value stands for, or undefined if it is not one under these rules. */
export function readLevel(
  rules: Pick<RoomVersion, 'stringPowerLevels' | 'lenientNumbers'>,
  value: JsonValue | undefined,
): number | undefined {
  if (typeof value === 'number' && Number.isSafeInteger(value)) return value;
  if (rules.stringPowerLevels && typeof value === 'string' && INTEGER_STRING.test(value)) return truncate(value);
  if (rules.lenientNumbers && typeof value === 'number') return truncate(value);
  if (rules.lenientNumbers && isRawNumber(value)) return truncate(value.rawJSON);
  return undefined;
}

function truncate(value: string | number): number | undefined {
  const level = Math.trunc(Number(value));
  return Number.isFinite(level) ? level : undefined;
}
