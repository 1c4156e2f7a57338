import { boundedString, jsonList, jsonObject, optional } from '@ganglion/platform';
import { isUserId, MAX_ID_BYTES, type JsonObject, type RoomVersion } from '@ganglion/protocol';
import { z } from 'zod';
import type { StateDraft } from './client-drafts.ts';
import { CREATORS_LEVEL, withTombstoneLevel } from './tombstone-level.ts';

const MAX_LISTED = 1000;

export const createRoomSchema = z.object({
  visibility: optional(z.enum(['public', 'private'])),
  room_alias_name: optional(z.string()),
  name: optional(z.string()),
  topic: optional(z.string()),
  invite: optional(jsonList(z.string().refine(isUserId, 'expected a user ID')).max(MAX_LISTED)),
  invite_3pid: optional(z.array(jsonObject)),
  room_version: optional(z.string()),
  creation_content: optional(jsonObject),
  initial_state: optional(
    jsonList(
      z.object({ type: boundedString(MAX_ID_BYTES).min(1), state_key: optional(z.string()), content: jsonObject }),
    ).max(MAX_LISTED),
  ),
  preset: optional(z.enum(['private_chat', 'public_chat', 'trusted_private_chat'])),
  is_direct: optional(z.boolean()),
  power_level_content_override: optional(jsonObject),
});

export type CreateRoomOptions = z.infer<typeof createRoomSchema>;

interface Creation {
  readonly version: RoomVersion;
  readonly creator: string;
  readonly isPublic: boolean;
  /** Those who get the creator's own power. */
  readonly peers: string[];
}

function createContent({ version, creator, peers }: Creation, given: JsonObject = {}): JsonObject {
  const { creator: overwritten, ...rest } = given;
  const content: JsonObject = { ...rest, room_version: version.id };
  if (version.creatorInContent) content['creator'] = creator;
  const others = content['additional_creators'] ?? [];
  // Anything but an array is left for the authorisation rules to refuse.
  if (version.privilegedCreators && peers.length > 0 && Array.isArray(others)) {
    content['additional_creators'] = [...new Set([...others, ...peers])];
  }
  return content;
}

function defaultPowerLevels({ version, creator, peers, isPublic }: Creation): JsonObject {
  return {
    users: version.privilegedCreators ? {} : Object.fromEntries([creator, ...peers].map((userId) => [userId, 100])),
    users_default: 0,
    events: {
      'm.room.avatar': 50,
      'm.room.canonical_alias': 50,
      'm.room.encryption': 100,
      'm.room.history_visibility': 100,
      'm.room.name': 50,
      'm.room.power_levels': 100,
      'm.room.server_acl': 100,
      'm.room.tombstone': version.privilegedCreators ? CREATORS_LEVEL : 100,
    },
    events_default: 0,
    state_default: 50,
    ban: 50,
    kick: 50,
    redact: 50,
    invite: isPublic ? 50 : 0,
  };
}

/** The events that `/createRoom` implies, in the spec's order. One that a later option overrides is left out. */
export function initialEvents(
  version: RoomVersion,
  creator: string,
  options: CreateRoomOptions,
  alias: string | undefined,
): StateDraft[] {
  const { name, topic } = options;
  const preset = options.preset ?? (options.visibility === 'public' ? 'public_chat' : 'private_chat');
  const invited = [...new Set(options.invite)];
  const isPublic = preset === 'public_chat';
  const creation = { version, creator, isPublic, peers: preset === 'trusted_private_chat' ? invited : [] };

  const state = (type: string, content: JsonObject, stateKey = ''): StateDraft => ({
    type,
    sender: creator,
    stateKey,
    content,
  });
  const is = (type: string) => (draft: StateDraft) => draft.type === type && draft.stateKey === '';
  const without = (drafts: StateDraft[], overrides: StateDraft[]): StateDraft[] =>
    drafts.filter((draft) => !overrides.some(({ type }) => is(type)(draft)));

  const given = (options.initial_state ?? []).map((event) => state(event.type, event.content, event.state_key));
  const levels = {
    ...(given.findLast(is('m.room.power_levels'))?.content ?? defaultPowerLevels(creation)),
    ...options.power_level_content_override,
  };
  const powerLevels = state('m.room.power_levels', version.privilegedCreators ? withTombstoneLevel(levels) : levels);
  const presetState = [
    state('m.room.join_rules', { join_rule: isPublic ? 'public' : 'invite' }),
    state('m.room.history_visibility', { history_visibility: 'shared' }),
    // A room without this event forbids guests.
    ...(isPublic ? [] : [state('m.room.guest_access', { guest_access: 'can_join' })]),
  ].filter(({ type }) => !given.some(is(type)));
  const described = [
    ...(name === undefined ? [] : [state('m.room.name', { name })]),
    ...(topic === undefined
      ? []
      : [state('m.room.topic', { topic, 'm.topic': { 'm.text': [{ body: topic, mimetype: 'text/plain' }] } })]),
  ];
  const invite = { membership: 'invite', ...(options.is_direct ? { is_direct: true } : {}) };

  return [
    state('m.room.create', createContent(creation, options.creation_content)),
    state('m.room.member', { membership: 'join' }, creator),
    powerLevels,
    ...(alias === undefined ? [] : [state('m.room.canonical_alias', { alias })]),
    ...presetState,
    ...without(given, [powerLevels, ...described]),
    ...described,
    ...invited.map((userId) => state('m.room.member', invite, userId)),
  ];
}
