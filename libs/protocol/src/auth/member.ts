import { prevEventIds, type Pdu, type RoomEvent } from '../events/pdu.ts';
import { isUserId } from '../identifiers.ts';
import type { RoomVersion } from '../room-versions.ts';
import { firstCreatorOf } from './create.ts';
import { powerLevelsOf } from './power-levels.ts';
import { ALLOW, NOT_JOINED, reject, rejectMalformed, type AuthResult } from './result.ts';
import { membershipIn, type StateLookup } from './state.ts';
import { authoriseThirdPartyInvite } from './third-party-invite.ts';

export type JoinRule = 'public' | 'invite' | 'knock' | 'restricted' | 'knock_restricted';

interface MemberChange {
  readonly version: RoomVersion;
  readonly pdu: Pdu;
  readonly target: string;
  readonly state: StateLookup;
}

const BANNED = reject('You are banned from this room.');
const NOT_INVITED = reject('You are not invited to this room.');

/** Rule 5. */
export function authoriseMember(version: RoomVersion, pdu: Pdu, create: RoomEvent, state: StateLookup): AuthResult {
  const { membership, join_authorised_via_users_server: authoriser } = pdu.content;

  // 5.1
  if (pdu.state_key === undefined) return rejectMalformed('A membership event must have a state key.');
  if (membership === undefined) return rejectMalformed('A membership event must have a membership.');
  // 5.2: `requiredSigners` names the server that must have signed. No server can sign for what is not a user.
  if (
    version.restrictedJoins &&
    authoriser !== undefined &&
    !(typeof authoriser === 'string' && isUserId(authoriser))
  ) {
    return rejectMalformed('join_authorised_via_users_server must be a user ID.');
  }

  const change = { version, pdu, target: pdu.state_key, state };
  if (membership === 'join') return authoriseJoin(change, create);
  if (membership === 'invite') return authoriseInvite(change);
  if (membership === 'leave') return authoriseLeave(change);
  if (membership === 'ban') return authoriseBan(change);
  if (membership === 'knock' && version.knocking) return authoriseKnock(change);
  // 5.8
  return rejectMalformed('The membership is not known in this room version.');
}

/**
 * The join rule in force, or undefined if the room version does not know it, which admits nobody.
 * The spec gives no default for a room without one. Like Synapse, we take `invite`.
 */
export function joinRuleOf(version: RoomVersion, state: StateLookup): JoinRule | undefined {
  const { join_rule: rule = 'invite' } = state('m.room.join_rules', '')?.pdu.content ?? {};
  if (rule === 'public' || rule === 'invite') return rule;
  if (rule === 'knock' && version.knocking) return rule;
  if (rule === 'restricted' && version.restrictedJoins) return rule;
  if (rule === 'knock_restricted' && version.knockRestricted) return rule;
  return undefined;
}

function authoriseJoin(change: MemberChange, create: RoomEvent): AuthResult {
  const { version, pdu, target, state } = change;

  // 5.3.1
  const followsCreate = pdu.prev_events.length === 1 && prevEventIds(pdu)[0] === create.eventId;
  if (followsCreate && target === firstCreatorOf(version, create)) return ALLOW;
  // 5.3.2
  if (pdu.sender !== target) return reject('You cannot join a room for another user.');
  // 5.3.3
  const current = membershipIn(state, target);
  if (current === 'ban') return BANNED;

  const isAdmitted = current === 'invite' || current === 'join';
  switch (joinRuleOf(version, state)) {
    // 5.3.4
    case 'invite':
    case 'knock':
      return isAdmitted ? ALLOW : NOT_INVITED;
    // 5.3.5
    case 'restricted':
    case 'knock_restricted':
      return isAdmitted ? ALLOW : authoriseRestrictedJoin(change);
    // 5.3.6
    case 'public':
      return ALLOW;
    // 5.3.7
    case undefined:
      return reject("This room's join rule lets nobody join.");
  }
}

/** Rule 5.3.5.2. */
function authoriseRestrictedJoin({ version, pdu, state }: MemberChange): AuthResult {
  const authoriser = pdu.content.join_authorised_via_users_server;
  if (typeof authoriser !== 'string') return NOT_INVITED;
  if (membershipIn(state, authoriser) !== 'join') return reject('The user who authorised the join is not in the room.');
  const levels = powerLevelsOf(version, state);
  if (levels.user(authoriser) < levels.action('invite')) {
    return reject('The user who authorised the join may not invite.');
  }
  return ALLOW;
}

function authoriseInvite({ version, pdu, target, state }: MemberChange): AuthResult {
  // 5.4.1
  if (pdu.content.third_party_invite !== undefined) return authoriseThirdPartyInvite(pdu, target, state);
  // 5.4.2
  if (membershipIn(state, pdu.sender) !== 'join') return NOT_JOINED;
  // 5.4.3
  const current = membershipIn(state, target);
  if (current === 'join') return reject(`${target} is already in this room.`);
  if (current === 'ban') return reject(`${target} is banned from this room.`);
  // 5.4.4 and 5.4.5
  const levels = powerLevelsOf(version, state);
  return levels.user(pdu.sender) >= levels.action('invite') ? ALLOW : reject('Your power level is too low to invite.');
}

function authoriseLeave(change: MemberChange): AuthResult {
  const { version, pdu, target, state } = change;
  const current = membershipIn(state, target);

  // 5.5.1
  if (pdu.sender === target) {
    const mayLeave = current === 'invite' || current === 'join' || (current === 'knock' && version.knocking);
    return mayLeave ? ALLOW : NOT_JOINED;
  }
  // 5.5.2
  if (membershipIn(state, pdu.sender) !== 'join') return NOT_JOINED;
  // 5.5.3
  const levels = powerLevelsOf(version, state);
  if (current === 'ban' && levels.user(pdu.sender) < levels.action('ban')) {
    return reject('Your power level is too low to unban.');
  }
  // 5.5.4 and 5.5.5
  return authoriseRemoval(change, 'kick');
}

function authoriseBan(change: MemberChange): AuthResult {
  // 5.6.1
  if (membershipIn(change.state, change.pdu.sender) !== 'join') return NOT_JOINED;
  // 5.6.2 and 5.6.3
  return authoriseRemoval(change, 'ban');
}

function authoriseRemoval({ version, pdu, target, state }: MemberChange, action: 'kick' | 'ban'): AuthResult {
  const levels = powerLevelsOf(version, state);
  const senderLevel = levels.user(pdu.sender);
  if (senderLevel < levels.action(action)) return reject(`Your power level is too low to ${action}.`);
  if (levels.user(target) >= senderLevel) return reject(`The power level of ${target} is not below your own.`);
  return ALLOW;
}

function authoriseKnock({ version, pdu, target, state }: MemberChange): AuthResult {
  // 5.7.1
  const rule = joinRuleOf(version, state);
  if (rule !== 'knock' && rule !== 'knock_restricted') return reject('This room does not accept knocks.');
  // 5.7.2
  if (pdu.sender !== target) return reject('You cannot knock for another user.');
  // 5.7.3 and 5.7.4
  const current = membershipIn(state, target);
  if (current === 'ban') return BANNED;
  if (current === 'invite') return reject('You are already invited to this room.');
  if (current === 'join') return reject('You are already in this room.');
  return ALLOW;
}
