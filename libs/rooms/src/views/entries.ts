import type { EntryKind } from '@ganglion/platform';

export const ROOM_BLOCKED: EntryKind<{ roomId: string }> = { name: 'room_blocked' };

export const ROOM_FORGOTTEN: EntryKind<{ userId: string; roomId: string; leftAt: number }> = { name: 'room_forgotten' };
