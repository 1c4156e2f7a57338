// The grammars of the spec's appendix "Identifier Grammar".

/** The limit on user IDs, room IDs, aliases and event IDs, in UTF-8 with sigil and server name. */
export const MAX_ID_BYTES = 255;

// The characters of a DNS name cover IPv4 literals too.
const SERVER_NAME = /^(?:\[[0-9A-Fa-f:.]{2,45}\]|[0-9A-Za-z.-]{1,255})(?::\d{1,5})?$/;
const STRICT_LOCALPART = /^[a-z0-9._=/+-]+$/;
const HASH_ROOM_ID = /^![A-Za-z0-9_-]{43}$/;

export function isServerName(text: string): boolean {
  return SERVER_NAME.test(text);
}

/** Accepts historical localparts, even the empty one, as servers must for the sender of an event. */
export function isUserId(text: string): boolean {
  return isOpaqueId('@', text) && hasServerName(text);
}

/** Whether a new account may have this localpart. The length is limited by the whole ID: check `isUserId` as well. */
export function isStrictLocalpart(text: string): boolean {
  return STRICT_LOCALPART.test(text);
}

/** Accepts both forms: with a server name, and the hash of the create event. */
export function isRoomId(text: string): boolean {
  return HASH_ROOM_ID.test(text) || (isOpaqueId('!', text) && hasServerName(text));
}

export function isRoomAlias(text: string): boolean {
  return isOpaqueId('#', text) && hasServerName(text);
}

/** Accepts the event IDs of every room version: what follows the sigil is opaque. */
export function isEventId(text: string): boolean {
  return isOpaqueId('$', text);
}

/** What follows the first colon, unchecked. IDs that are hashes have no server name. */
export function serverNameOf(id: string): string | undefined {
  const colon = id.indexOf(':');
  return colon === -1 ? undefined : id.slice(colon + 1);
}

function isOpaqueId(sigil: string, text: string): boolean {
  return (
    text.length > 1 &&
    text.startsWith(sigil) &&
    Buffer.byteLength(text) <= MAX_ID_BYTES &&
    !text.includes('\0') &&
    text.isWellFormed()
  );
}

function hasServerName(id: string): boolean {
  return isServerName(serverNameOf(id) ?? '');
}
