import { redactsOf, roomIdFromCreateEventId, type Pdu, type RoomEvent } from '../events/pdu.ts';
import { serverNameOf } from '../identifiers.ts';
import type { RoomVersion } from '../room-versions.ts';
import { authoriseCreate } from './create.ts';
import { authoriseMember } from './member.ts';
import { authorisePowerLevels } from './power-level-change.ts';
import { powerLevelsOf, type PowerLevels } from './power-levels.ts';
import { ALLOW, NOT_JOINED, reject, rejectMalformed, type AuthResult } from './result.ts';
import { membershipIn, type StateLookup } from './state.ts';

/**
 * Judges an event against a state by the room version's authorisation rules. An event from another server must also
 * pass `checkAuthEvents` and bear the signatures of `requiredSigners`.
 *
 * Rule numbers in this folder are those of room version 12, unless a comment names another.
 */
export function authorise(version: RoomVersion, event: RoomEvent, state: StateLookup): AuthResult {
  const { pdu } = event;

  // 1
  if (pdu.type === 'm.room.create') return authoriseCreate(version, pdu);
  // 2
  const create = state('m.room.create', '');
  if (!create) return reject('The room has no create event.');
  if (version.roomIdIsCreateEventId && pdu.room_id !== roomIdFromCreateEventId(create.eventId)) {
    return reject('The room ID does not match the create event.');
  }
  // 4
  if (create.pdu.content['m.federate'] === false && serverNameOf(pdu.sender) !== serverNameOf(create.pdu.sender)) {
    return reject('This room is closed to users of other servers.');
  }
  // 4 up to room version 5
  if (version.specialAliases && pdu.type === 'm.room.aliases') return authoriseAliases(pdu);
  // 5
  if (pdu.type === 'm.room.member') return authoriseMember(version, pdu, create, state);
  // 6
  if (membershipIn(state, pdu.sender) !== 'join') return NOT_JOINED;

  const levels = powerLevelsOf(version, state);
  const senderLevel = levels.user(pdu.sender);
  // 7
  if (pdu.type === 'm.room.third_party_invite') {
    return senderLevel >= levels.action('invite') ? ALLOW : reject('Your power level is too low to invite.');
  }
  // 8
  const required = levels.event(pdu.type, pdu.state_key !== undefined);
  if (required > senderLevel) {
    return reject(`Sending ${pdu.type} takes power level ${required}, and yours is ${senderLevel}.`);
  }
  // 9
  if (pdu.state_key?.startsWith('@') && pdu.state_key !== pdu.sender) {
    return reject('A state key that starts with @ must be your own user ID.');
  }
  // 10
  if (pdu.type === 'm.room.power_levels') return authorisePowerLevels(version, pdu, create, state);
  // 11 up to room version 2
  if (version.authorisesRedactions && pdu.type === 'm.room.redaction') {
    return authoriseRedaction(version, event, levels);
  }
  return ALLOW;
}

function authoriseAliases(pdu: Pdu): AuthResult {
  if (pdu.state_key === undefined) return rejectMalformed('An aliases event must have a state key.');
  return pdu.state_key === serverNameOf(pdu.sender) ? ALLOW : reject("You can set only your own server's aliases.");
}

function authoriseRedaction(version: RoomVersion, { eventId, pdu }: RoomEvent, levels: PowerLevels): AuthResult {
  if (levels.user(pdu.sender) >= levels.action('redact')) return ALLOW;
  const targetServer = serverNameOf(redactsOf(version, pdu) ?? '');
  if (targetServer !== undefined && targetServer === serverNameOf(eventId)) return ALLOW;
  return reject('Your power level is too low to redact that event.');
}
