/** The limit on a signed event in canonical JSON. */
export const MAX_EVENT_BYTES = 65_536;
export const MAX_PREV_EVENTS = 20;
/** The greatest depth that canonical JSON can hold. A room that reaches it stays there. */
export const MAX_DEPTH = Number.MAX_SAFE_INTEGER;

const MAX_FIELD_BYTES = 255;
const LIMITED_FIELDS = ['type', 'state_key', 'sender', 'room_id', 'event_id'] as const;

export class EventTooLargeError extends Error {
  override readonly name = 'EventTooLargeError';
}

/**
 * Applies the client-server API's "Size limits", which count UTF-8 bytes.
 *
 * @param json The event's canonical text.
 * @param lengthOf How the fields are measured.
 * @throws EventTooLargeError
 */
export function assertWithinSizeLimits(
  pdu: Partial<Record<(typeof LIMITED_FIELDS)[number], string>>,
  json: string,
  lengthOf = (text: string): number => Buffer.byteLength(text),
): void {
  for (const field of LIMITED_FIELDS) {
    if (lengthOf(pdu[field] ?? '') > MAX_FIELD_BYTES) {
      throw new EventTooLargeError(`The event's ${field} is longer than ${MAX_FIELD_BYTES} bytes.`);
    }
  }
  if (Buffer.byteLength(json) > MAX_EVENT_BYTES) {
    throw new EventTooLargeError(`The event is larger than ${MAX_EVENT_BYTES} bytes.`);
  }
}
