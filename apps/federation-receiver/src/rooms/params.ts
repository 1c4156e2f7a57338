import { isEventId, isRoomId, isUserId } from '@ganglion/protocol';
import { z } from 'zod';

export const eventId = z.string().refine(isEventId, 'expected an event ID');
export const userId = z.string().refine(isUserId, 'expected a user ID');

export const inRoom = z.object({ roomId: z.string().refine(isRoomId, 'expected a room ID') });
export type InRoom = z.infer<typeof inRoom>;

export const atEvent = inRoom.extend({ eventId });
export type AtEvent = z.infer<typeof atEvent>;
