import type { Pdu, RoomEvent } from '../events/pdu.ts';
import { isUserId } from '../identifiers.ts';
import { isJsonObject, isRawNumber, objectAt, own, type JsonObject, type JsonValue } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { isPrivilegedCreator } from './create.ts';
import { powerLevelsOf, readLevel } from './power-levels.ts';
import { ALLOW, reject, rejectMalformed, type AuthResult } from './result.ts';
import type { StateLookup } from './state.ts';

const NAMED_LEVELS = ['users_default', 'events_default', 'state_default', 'ban', 'redact', 'kick', 'invite'];
const LEVEL_LISTS = ['events', 'notifications'];

type LevelTest = (value: JsonValue) => boolean;

interface Change {
  readonly key: string;
  readonly from: number | undefined;
  readonly to: number | undefined;
}

/** Rule 10. */
export function authorisePowerLevels(
  version: RoomVersion,
  { content, sender }: Pdu,
  create: RoomEvent,
  state: StateLookup,
): AuthResult {
  const previous = state('m.room.power_levels', '')?.pdu.content;

  // 10.1 to 10.3
  const format = version.stringPowerLevels
    ? checkLegacyFormat(version, content, previous !== undefined)
    : checkIntegerPowerLevels(content);
  if (!format.allowed) return format;
  // 10.4
  const creator = keysOf(objectAt(content, 'users')).find((userId) => isPrivilegedCreator(version, create, userId));
  if (creator !== undefined) {
    return rejectMalformed(`${creator} is a creator of this room, and must not be listed in users.`);
  }
  // 10.5
  if (previous === undefined) return ALLOW;

  const senderLevel = powerLevelsOf(version, state).user(sender);
  const isAbove = (level: number | undefined): boolean => level !== undefined && level > senderLevel;
  const changesIn = (list: string): Change[] => changes(version, objectAt(previous, list), objectAt(content, list));

  // 10.6 to 10.8
  const required = [...changes(version, previous, content, NAMED_LEVELS), ...guardedLists(version).flatMap(changesIn)];
  for (const { key, from, to } of required) {
    if (isAbove(from)) return reject(`You cannot change the level of ${key}, which is above your own.`);
    if (isAbove(to)) return reject(`You cannot set the level of ${key} above your own.`);
  }
  for (const { key, from, to } of changesIn('users')) {
    // 10.9
    if (key !== sender && from !== undefined && from >= senderLevel) {
      return reject(`You cannot change the power level of ${key}, which is not below your own.`);
    }
    // 10.10
    if (isAbove(to)) return reject(`You cannot give ${key} a power level above your own.`);
  }
  return ALLOW;
}

/**
 * Rules 10.1 to 10.3. The spec asks servers to hold their own users to these in every room version, although the
 * older ones must accept strings and floats from other servers.
 */
export function checkIntegerPowerLevels(content: JsonObject): AuthResult {
  const levels = checkRequiredLevels(content, LEVEL_LISTS, Number.isSafeInteger);
  return levels.allowed ? checkUsers(content, Number.isSafeInteger) : levels;
}

/**
 * Up to room version 9 the rules spell out a format only for `users`, and forbid numbers beyond a double. Any other
 * value has to be a level, or null for none, once there are previous levels to compare it with. Synapse agrees.
 */
function checkLegacyFormat(version: RoomVersion, content: JsonObject, hasPrevious: boolean): AuthResult {
  const isLevel: LevelTest = (value) => readLevel(version, value) !== undefined;
  const users = checkUsers(content, isLevel);
  if (!users.allowed) return users;

  const values = [
    ...NAMED_LEVELS.map((name) => content[name]),
    ...LEVEL_LISTS.flatMap((list) => Object.values(objectAt(content, list))),
  ];
  if (values.some((value) => isRawNumber(value) && !isLevel(value))) {
    return rejectMalformed('A power level is out of range.');
  }
  if (!hasPrevious) return ALLOW;
  return checkRequiredLevels(content, guardedLists(version), (value) => value === null || isLevel(value));
}

function checkRequiredLevels(content: JsonObject, lists: readonly string[], isLevel: LevelTest): AuthResult {
  for (const name of NAMED_LEVELS) {
    const value = content[name];
    if (value !== undefined && !isLevel(value)) return rejectMalformed(`${name} must be an integer.`);
  }
  const bad = lists.find((list) => !isAbsentOrListOfLevels(content[list], isLevel));
  return bad === undefined ? ALLOW : rejectMalformed(`${bad} must be an object whose values are integers.`);
}

function checkUsers(content: JsonObject, isLevel: LevelTest): AuthResult {
  return isAbsentOrListOfLevels(content.users, isLevel) && keysOf(objectAt(content, 'users')).every(isUserId)
    ? ALLOW
    : rejectMalformed('users must be an object that maps user IDs to integers.');
}

function isAbsentOrListOfLevels(list: JsonValue | undefined, isLevel: LevelTest): boolean {
  if (list === undefined) return true;
  return isJsonObject(list) && Object.values(list).every((value) => value === undefined || isLevel(value));
}

function guardedLists(version: RoomVersion): readonly string[] {
  return version.guardsNotificationLevels ? LEVEL_LISTS : ['events'];
}

/** Compares levels, not their spelling, and not their defaults: adding `ban: 50` is a change. */
function changes(
  version: RoomVersion,
  before: JsonObject,
  after: JsonObject,
  keys: readonly string[] = [...new Set([...keysOf(before), ...keysOf(after)])],
): Change[] {
  return keys
    .map((key) => ({ key, from: readLevel(version, own(before, key)), to: readLevel(version, own(after, key)) }))
    .filter(({ from, to }) => from !== to);
}

function keysOf(object: JsonObject): string[] {
  return Object.keys(object).filter((key) => object[key] !== undefined);
}
