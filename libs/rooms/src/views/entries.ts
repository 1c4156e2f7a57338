import type { EntryKind } from '@ganglion/platform';

export const ROOM_BLOCKED: EntryKind<{ roomId: string }> = { name: 'room_blocked' };

export const ROOM_FORGOTTEN: EntryKind<{ userId: string; roomId: string; leftAt: number }> = { name: 'room_forgotten' };

/**
 * `banned`: our users can only leave, and other servers' invites are refused. `deleting`: the same, while its events
 * are being deleted. `unfederated`: nothing of the room is sent to other servers, or taken from them.
 */
export type RoomBlock = 'banned' | 'deleting' | 'unfederated';
