export { checkAuthEvents, selectAuthKeys } from './auth/auth-events.ts';
export { authorise } from './auth/authorise.ts';
export { joinRuleOf } from './auth/member.ts';
export { checkIntegerPowerLevels } from './auth/power-level-change.ts';
export { powerLevelsOf, type PowerLevels } from './auth/power-levels.ts';
export type { AuthResult } from './auth/result.ts';
export { isMembership, membershipOf, type Membership, type StateKeyTuple, type StateLookup } from './auth/state.ts';
export { decodeBase64, encodeBase64, isBase64 } from './base64.ts';
export { buildEvent, referenceTo, type BuiltEvent, type EventReference } from './events/build.ts';
export { contentHash, eventIdOf } from './events/hashes.ts';
export { parseImportedPdu } from './events/imported.ts';
export { EventTooLargeError, MAX_DEPTH, MAX_EVENT_BYTES, MAX_PREV_EVENTS } from './events/limits.ts';
export { InvalidEventError, parsePdu, receivePdu, type ReceivedEvent } from './events/parse.ts';
export {
  authEventIds,
  encodePdu,
  parseStoredPdu,
  pduAsWritten,
  prevEventIds,
  redactsOf,
  type EventDraft,
  type Pdu,
  type RoomEvent,
} from './events/pdu.ts';
export { redact } from './events/redact.ts';
export { requiredSigners, signEvent, verifyEventSignature } from './events/signatures.ts';
export { globMatcher } from './glob.ts';
export {
  isEventId,
  isRoomAlias,
  isRoomId,
  isServerName,
  isStrictLocalpart,
  isUserId,
  MAX_ID_BYTES,
  serverNameOf,
} from './identifiers.ts';
export { byCodePoint, canonicalJson } from './json/canonical.ts';
export { eventWeight } from './json/event-weight.ts';
export { jsonTextOf, lazyObject } from './json/lazy.ts';
export { parseJson } from './json/parse.ts';
export { parsePropertyPath } from './json/property-path.ts';
export { containerOf, JSON_PIECE_BYTES, runsOf, splitMember, trimJson, type JsonRun } from './json/runs.ts';
export { jsonWeight, weightsOf } from './json/scan.ts';
export { isJsonObject, isRawNumber, JsonError, objectAt, own, type JsonObject, type JsonValue } from './json/value.ts';
export { HELD_BYTES, isDense, WEIGHTS } from './json/weight.ts';
export { compileCondition, conditionCost, type PushCondition, type PushContext } from './push/conditions.ts';
export { isRoomVersionId, ROOM_VERSIONS, type RoomVersion, type RoomVersionId } from './room-versions.ts';
export { compileServerAcl } from './server-acl.ts';
export {
  signBytes,
  signedBytes,
  signingKeyFromSeed,
  signJson,
  verifyBytes,
  verifyJson,
  type SigningKey,
} from './signing.ts';
export { authChain, authChainInSteps, authDifferenceInSteps } from './state/auth-difference.ts';
export { keyOfEvent, stateKeyOf, tupleOf, type Branch } from './state/conflicts.ts';
export { fullConflictedSetInSteps } from './state/full-conflicted-set.ts';
export { resolveConflictsInSteps, resolveState } from './state/resolve.ts';
export { mapInSteps, runAtOnce, sortInSteps, type Steps } from './steps.ts';

// Released, so kept, though no other library imports them.
/** @public */
export { encodeBase64Url } from './base64.ts';
/** @public */
export { referenceHash } from './events/hashes.ts';
/** @public */
export { MAX_JSON_DEPTH } from './json/parse.ts';
/** @public */
export { valueAtPath } from './json/property-path.ts';
/** @public */
export { authDifference } from './state/auth-difference.ts';
/** @public */
export { fullConflictedSet } from './state/full-conflicted-set.ts';
/** @public */
export { resolveConflicts } from './state/resolve.ts';
