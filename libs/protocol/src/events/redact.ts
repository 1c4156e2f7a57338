import { isJsonObject, own, type JsonObject } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { WRITTEN_DEPTH, type Pdu } from './pdu.ts';

const OPTIONAL_KEYS = ['event_id', 'room_id', 'state_key'];
const OPTIONAL_AND_LEGACY_KEYS = [...OPTIONAL_KEYS, 'membership', 'origin', 'prev_state'];
const LEVEL_KEYS = ['ban', 'events', 'events_default', 'kick', 'redact', 'state_default', 'users', 'users_default'];

/** The room version's redaction algorithm. The result shares the values that it keeps with the original. */
export function redact(version: RoomVersion, pdu: Pdu): Pdu {
  return {
    auth_events: pdu.auth_events,
    content: redactContent(version, pdu),
    depth: pdu.depth,
    ...(pdu[WRITTEN_DEPTH] && { [WRITTEN_DEPTH]: pdu[WRITTEN_DEPTH] }),
    hashes: pdu.hashes,
    origin_server_ts: pdu.origin_server_ts,
    prev_events: pdu.prev_events,
    sender: pdu.sender,
    signatures: pdu.signatures,
    type: pdu.type,
    ...pick(pdu, version.redactionKeepsLegacyKeys ? OPTIONAL_AND_LEGACY_KEYS : OPTIONAL_KEYS),
  };
}

function redactContent(version: RoomVersion, { type, content }: Pdu): JsonObject {
  switch (type) {
    case 'm.room.member':
      return redactMemberContent(version, content);
    case 'm.room.create':
      return version.redactionKeepsCreateContent ? content : pick(content, ['creator']);
    case 'm.room.join_rules':
      return pick(content, version.redactionKeepsAllow ? ['join_rule', 'allow'] : ['join_rule']);
    case 'm.room.power_levels':
      return pick(content, version.redactionKeepsInviteLevel ? [...LEVEL_KEYS, 'invite'] : LEVEL_KEYS);
    case 'm.room.history_visibility':
      return pick(content, ['history_visibility']);
    case 'm.room.aliases':
      return version.specialAliases ? pick(content, ['aliases']) : {};
    case 'm.room.redaction':
      return version.redactsInContent ? pick(content, ['redacts']) : {};
    default:
      return {};
  }
}

function redactMemberContent(version: RoomVersion, content: JsonObject): JsonObject {
  const keys = version.redactionKeepsAuthoriser ? ['membership', 'join_authorised_via_users_server'] : ['membership'];
  const kept = pick(content, keys);
  if (version.redactionKeepsThirdPartySigned && isJsonObject(content.third_party_invite)) {
    // Without `signed` an empty object remains. The spec is silent, and event IDs must agree with Synapse's.
    kept.third_party_invite = pick(content.third_party_invite, ['signed']);
  }
  return kept;
}

function pick(object: JsonObject, keys: readonly string[]): JsonObject {
  const picked: JsonObject = {};
  for (const key of keys) {
    const value = own(object, key);
    if (value !== undefined) picked[key] = value;
  }
  return picked;
}
