export type RoomVersionId = '1' | '2' | '3' | '4' | '5' | '6' | '7' | '8' | '9' | '10' | '11' | '12';

/** The rules in which room versions differ. Algorithms test these, never the ID. */
export interface RoomVersion {
  readonly id: RoomVersionId;

  /** An assigned ID is chosen by the origin and stands in the event, whose references then carry hashes. */
  readonly eventIdFormat: 'assigned' | 'base64' | 'base64url';
  /** The create event has no `room_id`: its own ID names the room, and no event lists it in `auth_events`. */
  readonly roomIdIsCreateEventId: boolean;
  /** Events may hold floats and integers of any size. */
  readonly lenientNumbers: boolean;
  /** A redaction names its target in `content`, not at the top level. */
  readonly redactsInContent: boolean;
  /** A signature counts only if its key was still valid when the event was sent. */
  readonly enforceKeyValidity: boolean;
  readonly stateResolution: 'v1' | 'v2' | 'v2.1';

  /** The creator is `content.creator` of the create event, not its sender. */
  readonly creatorInContent: boolean;
  /** Creators have infinite power, and there may be `additional_creators`. */
  readonly privilegedCreators: boolean;
  /** `m.room.aliases` has an authorisation rule of its own, and keeps `aliases` when redacted. */
  readonly specialAliases: boolean;
  /** The authorisation rules decide who may redact what. */
  readonly authorisesRedactions: boolean;
  /** Changes to the levels under `notifications` need the power to make them. */
  readonly guardsNotificationLevels: boolean;
  /** A power level may be a string that spells an integer. */
  readonly stringPowerLevels: boolean;
  /** The `knock` membership and join rule exist. */
  readonly knocking: boolean;
  /** The `restricted` join rule exists. */
  readonly restrictedJoins: boolean;
  /** The `knock_restricted` join rule exists. */
  readonly knockRestricted: boolean;

  /** The top-level `origin`, `membership` and `prev_state` survive redaction. */
  readonly redactionKeepsLegacyKeys: boolean;
  /** `allow` of the join rules survives redaction. */
  readonly redactionKeepsAllow: boolean;
  /** `join_authorised_via_users_server` of a membership survives redaction. */
  readonly redactionKeepsAuthoriser: boolean;
  /** `third_party_invite.signed` of a membership survives redaction. */
  readonly redactionKeepsThirdPartySigned: boolean;
  /** `invite` of the power levels survives redaction. */
  readonly redactionKeepsInviteLevel: boolean;
  /** The whole content of the create event survives redaction. */
  readonly redactionKeepsCreateContent: boolean;
}

const v1: RoomVersion = {
  id: '1',
  eventIdFormat: 'assigned',
  roomIdIsCreateEventId: false,
  lenientNumbers: true,
  redactsInContent: false,
  enforceKeyValidity: false,
  stateResolution: 'v1',
  creatorInContent: true,
  privilegedCreators: false,
  specialAliases: true,
  authorisesRedactions: true,
  guardsNotificationLevels: false,
  stringPowerLevels: true,
  knocking: false,
  restrictedJoins: false,
  knockRestricted: false,
  redactionKeepsLegacyKeys: true,
  redactionKeepsAllow: false,
  redactionKeepsAuthoriser: false,
  redactionKeepsThirdPartySigned: false,
  redactionKeepsInviteLevel: false,
  redactionKeepsCreateContent: false,
};
const v2: RoomVersion = { ...v1, id: '2', stateResolution: 'v2' };
const v3: RoomVersion = { ...v2, id: '3', eventIdFormat: 'base64', authorisesRedactions: false };
const v4: RoomVersion = { ...v3, id: '4', eventIdFormat: 'base64url' };
const v5: RoomVersion = { ...v4, id: '5', enforceKeyValidity: true };
const v6: RoomVersion = {
  ...v5,
  id: '6',
  lenientNumbers: false,
  specialAliases: false,
  guardsNotificationLevels: true,
};
const v7: RoomVersion = { ...v6, id: '7', knocking: true };
const v8: RoomVersion = { ...v7, id: '8', restrictedJoins: true, redactionKeepsAllow: true };
const v9: RoomVersion = { ...v8, id: '9', redactionKeepsAuthoriser: true };
const v10: RoomVersion = { ...v9, id: '10', knockRestricted: true, stringPowerLevels: false };
const v11: RoomVersion = {
  ...v10,
  id: '11',
  creatorInContent: false,
  redactsInContent: true,
  redactionKeepsLegacyKeys: false,
  redactionKeepsThirdPartySigned: true,
  redactionKeepsInviteLevel: true,
  redactionKeepsCreateContent: true,
};
const v12: RoomVersion = {
  ...v11,
  id: '12',
  roomIdIsCreateEventId: true,
  privilegedCreators: true,
  stateResolution: 'v2.1',
};

export const ROOM_VERSIONS: Readonly<Record<RoomVersionId, RoomVersion>> = {
  1: v1,
  2: v2,
  3: v3,
  4: v4,
  5: v5,
  6: v6,
  7: v7,
  8: v8,
  9: v9,
  10: v10,
  11: v11,
  12: v12,
};

export function isRoomVersionId(text: string): text is RoomVersionId {
  return Object.hasOwn(ROOM_VERSIONS, text);
}
