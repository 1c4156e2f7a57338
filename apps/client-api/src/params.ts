import { boundedString } from '@ganglion/platform';
import { isEventId, isRoomAlias, isRoomId, isUserId, MAX_ID_BYTES } from '@ganglion/protocol';
import { z } from 'zod';

export const roomId = z.string().refine(isRoomId, 'expected a room ID');
export const roomAlias = z.string().refine(isRoomAlias, 'expected a room alias');
export const userId = z.string().refine(isUserId, 'expected a user ID');
export const eventId = z.string().refine(isEventId, 'expected an event ID');
/** Its length is one of the limits on an event, and is checked with them. */
export const eventType = z.string().min(1);
export const txnId = boundedString(MAX_ID_BYTES).min(1);

export const inRoom = z.object({ roomId });
export type InRoom = z.infer<typeof inRoom>;

export type Empty = Record<string, never>;
