/*
 * What the benchmark assumes of a community at its busy hour. These are assumptions about people and their clients.
 * None of them may be changed to suit a server.
 */

export const SEED = 'community';

// Devices

/** The share of users who have a second device connected at the same time. */
export const SECOND_DEVICE_SHARE = 0.1;
/** These devices sync as Element X does, and the rest as Element Web does. */
export const SLIDING_SHARE = 0.3;
export const POLL_MS = 30_000;
/** A device is looked at once an hour, for six minutes. It is online then, and unavailable otherwise. */
export const FOREGROUND_SHARE = 0.1;
export const FOREGROUND_SECONDS = 360;

// Rooms

export type RoomKind = 'direct' | 'small' | 'tens' | 'hundreds' | 'largest';

interface RoomModel {
  /** The share of all messages that is sent in such rooms. */
  readonly messageShare: number;
  readonly encryptedShare: number;
  /** Whether a device in the foreground opens the room when a message arrives in it. */
  readonly drawsAttention: boolean;
}

export const ROOMS: Readonly<Record<RoomKind, RoomModel>> = {
  direct: { messageShare: 0.55, encryptedShare: 1, drawsAttention: true },
  small: { messageShare: 0.3, encryptedShare: 0.8, drawsAttention: true },
  tens: { messageShare: 0.11, encryptedShare: 0.2, drawsAttention: false },
  hundreds: { messageShare: 0.03, encryptedShare: 0, drawsAttention: false },
  largest: { messageShare: 0.01, encryptedShare: 0, drawsAttention: false },
};

/** Each new user begins this many direct chats, and so is in twice as many on average. */
export const DIRECT_CHATS = 1;
/** They begin them with people from among so many who came just before them. */
export const ACQUAINTANCES = 200;
/** A new user `joins` some of the `open` rooms of each kind. A room that has reached its size gives way to a new one. */
export const GROUPS = [
  { kind: 'small', joins: 2, open: 20, sizes: [3, 10] },
  { kind: 'tens', joins: 2, open: 15, sizes: [20, 60] },
  { kind: 'hundreds', joins: 1, open: 8, sizes: [100, 300] },
] as const;
/** The share of users in the largest room, which has no limit. */
export const LARGEST_SHARE = 0.2;
/** A few users are in several times as many rooms. */
export const HEAVY_USER_SHARE = 0.05;
export const HEAVY_USER_FACTOR = 5;

// History and push rules

/** A room has one old message for each member. This share of the members has ever sent a receipt there. */
export const HAS_READ_SHARE = 0.3;
/** The shares of users who have muted their biggest room, and who are notified of a keyword. */
export const MUTING_SHARE = 0.15;
export const KEYWORD_SHARE = 0.05;
export const KEYWORD = 'release';

// Messages

export const SECONDS_BETWEEN_MESSAGES = 20 * 60;
/** A sender types for so long. Their client shares a room key meanwhile, if it must. */
export const TYPING_MS = 3000;
/** The shares of unencrypted messages that mention a member, and that hold the keyword. */
export const MENTION_SHARE = 0.1;
export const WITH_KEYWORD_SHARE = 0.02;
/** The shares of messages that their senders edit and redact, and how much later they do. */
export const EDIT_SHARE = 0.05;
export const REDACTION_SHARE = 0.02;
export const CORRECTION_MS = 5000;
/** A device sends a receipt so long after a message has arrived in the room that it has open. */
export const READING_MS = 1000;

// Encryption

/** A device shares a room key with its first message in a room, and again after so many. */
export const ROTATION_MESSAGES = 100;
export const ONE_TIME_KEYS = 10;
export const CIPHERTEXT_BYTES = 400;
export const ROOM_KEY_BYTES = 1000;
