import type { Pdu } from '@ganglion/protocol';
import type { StoredEvent } from '@ganglion/rooms';

export const [ME, OTHER, ROOM] = ['@me:one', '@other:one', '!room:one'];

/** A message of another user's, unless the fields say otherwise. */
export const eventWith = (fields: Partial<Pdu>, position = 1, threadId?: string) =>
  ({
    eventId: '$event',
    roomId: ROOM,
    position,
    threadId,
    pdu: { type: 'm.room.message', sender: OTHER, content: {}, ...fields },
  }) as StoredEvent;
