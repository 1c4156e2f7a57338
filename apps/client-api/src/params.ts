import { boundedString, forbidden, jsonObject, queryInteger } from '@ganglion/platform';
import { isEventId, isRoomAlias, isRoomId, isUserId, MAX_ID_BYTES } from '@ganglion/protocol';
import type { Session } from '@ganglion/users';
import { z } from 'zod';

export const roomId = z.string().refine(isRoomId, 'expected a room ID');
export const roomAlias = z.string().refine(isRoomAlias, 'expected a room alias');
export const room = z.string().refine((id) => isRoomId(id) || isRoomAlias(id), 'expected a room ID or alias');
export const userId = z.string().refine(isUserId, 'expected a user ID');
export const eventId = z.string().refine(isEventId, 'expected an event ID');
/** Its length is one of the limits on an event, and is checked with them. */
export const eventType = z.string().min(1);
export const txnId = boundedString(MAX_ID_BYTES).min(1);

export const inRoom = z.object({ roomId });
export type InRoom = z.infer<typeof inRoom>;

export type Empty = Record<string, never>;

export const atEvent = inRoom.extend({ eventId });
export type AtEvent = z.infer<typeof atEvent>;

export const ofUser = z.object({ userId });
export type OfUser = z.infer<typeof ofUser>;

export const positiveLimit = queryInteger.pipe(z.number().min(1)).optional();

/** For a route that names a user, who must be the caller. */
export function requireSelf(session: Session, named: string): void {
  if (session.userId !== named) throw forbidden('You may not do that for another user.');
}

/** Any content, whose `reason` is text if it has one. */
export const withReason = jsonObject.refine(
  ({ reason }) => typeof (reason ?? '') === 'string',
  'reason: expected a string',
);

/** The milliseconds by which `/send` or `/state` is to delay its event, if any. */
export const delayQuery = z
  .object({ 'org.matrix.msc4140.delay': queryInteger.optional() })
  .transform((query) => query['org.matrix.msc4140.delay']);
