import type { Pdu, RoomEvent } from '../events/pdu.ts';
import { isUserId, serverNameOf } from '../identifiers.ts';
import type { JsonValue } from '../json/value.ts';
import { isRoomVersionId, type RoomVersion } from '../room-versions.ts';
import { ALLOW, reject, rejectMalformed, type AuthResult } from './result.ts';

/** Rule 1. */
export function authoriseCreate(version: RoomVersion, pdu: Pdu): AuthResult {
  const { room_version: named, creator, additional_creators: additional } = pdu.content;

  // 1.1
  if (pdu.prev_events.length > 0) return reject('A create event must be the first event of its room.');
  // 1.2
  if (version.roomIdIsCreateEventId) {
    if (pdu.room_id !== undefined) return reject('A create event must not have a room ID in this room version.');
  } else if (serverNameOf(pdu.room_id ?? '') !== serverNameOf(pdu.sender)) {
    return reject("The room ID must belong to the creator's server.");
  }
  // 1.3
  if (named !== undefined && !(typeof named === 'string' && isRoomVersionId(named))) {
    return rejectMalformed('The room version is not known.');
  }
  // 1.4 up to room version 10
  if (version.creatorInContent && creator === undefined) return rejectMalformed('A create event must name a creator.');
  // 1.4
  if (version.privilegedCreators && additional !== undefined && !isListOfUserIds(additional)) {
    return rejectMalformed('additional_creators must be a list of user IDs.');
  }
  return ALLOW;
}

function isListOfUserIds(value: JsonValue): boolean {
  return Array.isArray(value) && value.every((item) => typeof item === 'string' && isUserId(item));
}

/** The one user who may join straight after the create event. */
export function firstCreatorOf(version: RoomVersion, { pdu }: RoomEvent): string | undefined {
  const creator = version.creatorInContent ? pdu.content.creator : pdu.sender;
  return typeof creator === 'string' ? creator : undefined;
}

/** Whether the room version and the create event give this user infinite power. */
export function isPrivilegedCreator(version: RoomVersion, { pdu }: RoomEvent, userId: string): boolean {
  if (!version.privilegedCreators) return false;
  const additional = pdu.content.additional_creators;
  return userId === pdu.sender || (Array.isArray(additional) && additional.includes(userId));
}
