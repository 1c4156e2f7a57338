import type { EventDraft, RoomEvent } from '../events/pdu.ts';
import { objectAt } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { ALLOW, reject, type AuthResult } from './result.ts';
import type { StateKeyTuple } from './state.ts';

/** The server-server API's "Auth events selection": the state that an event cites, as far as the room has it. */
export function selectAuthKeys(version: RoomVersion, draft: EventDraft): StateKeyTuple[] {
  const { type, sender, stateKey, content } = draft;
  if (type === 'm.room.create') return [];

  const keys: StateKeyTuple[] = version.roomIdIsCreateEventId ? [] : [['m.room.create', '']];
  keys.push(['m.room.power_levels', ''], ['m.room.member', sender]);
  if (type !== 'm.room.member') return keys;

  const { membership, join_authorised_via_users_server: authoriser } = content;
  if (stateKey !== undefined && stateKey !== sender) keys.push(['m.room.member', stateKey]);
  if (membership === 'join' || membership === 'invite' || membership === 'knock') keys.push(['m.room.join_rules', '']);
  if (membership === 'invite') {
    const { token } = objectAt(objectAt(content, 'third_party_invite'), 'signed');
    if (typeof token === 'string') keys.push(['m.room.third_party_invite', token]);
  }
  if (membership === 'join' && version.restrictedJoins && typeof authoriser === 'string') {
    if (authoriser !== sender && authoriser !== stateKey) keys.push(['m.room.member', authoriser]);
  }
  return keys;
}

/**
 * Rule 3: whether an event cites the right kind of auth events.
 *
 * @param authEvents One event for each entry of `auth_events`, repeats included.
 */
export function checkAuthEvents(
  version: RoomVersion,
  event: RoomEvent,
  authEvents: readonly RoomEvent[],
  isRejected: (eventId: string) => boolean,
): AuthResult {
  const { type, sender, content, state_key: stateKey } = event.pdu;
  // Rule 1 settles a create event before this one is reached.
  if (type === 'm.room.create') return ALLOW;

  // 3.1
  const cited = authEvents.map(({ pdu }) => JSON.stringify([pdu.type, pdu.state_key]));
  if (new Set(cited).size < cited.length) return reject('Two auth events have the same type and state key.');
  // 3.2
  const selected = selectAuthKeys(version, { type, sender, content, stateKey }).map((key) => JSON.stringify(key));
  if (!cited.every((key) => selected.includes(key))) return reject('An auth event has no bearing on this event.');
  // 3.3
  if (authEvents.some(({ eventId }) => isRejected(eventId))) return reject('An auth event was itself rejected.');
  // 2.4 up to room version 11
  if (!version.roomIdIsCreateEventId && !authEvents.some(({ pdu }) => pdu.type === 'm.room.create')) {
    return reject('The auth events lack the create event.');
  }
  // The last of rule 3.
  if (authEvents.some(({ roomId }) => roomId !== event.roomId)) return reject('An auth event is from another room.');
  return ALLOW;
}
