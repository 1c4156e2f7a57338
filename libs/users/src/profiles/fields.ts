import { badJson, invalidParam, MatrixError } from '@ganglion/platform';
import type { JsonValue } from '@ganglion/protocol';

const MAX_KEY_BYTES = 255;
/** These go into every member event, which must stay within an event's size. */
const MAX_CHARACTERS = new Map([
  ['displayname', 256],
  ['avatar_url', 1000],
  ['m.tz', 255],
]);

export function checkFieldName(key: string): void {
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) {
    throw new MatrixError(400, 'M_KEY_TOO_LARGE', `A profile key may be at most ${MAX_KEY_BYTES} bytes`);
  }
  if (!/^[a-z][a-z0-9._-]*$/.test(key)) {
    throw invalidParam('A profile key must begin with a-z, and hold only a-z, 0-9 and any of . _ -');
  }
}

/** The value to store. Clients clear a name or an avatar by setting it to nothing, which gives undefined. */
export function checkedFieldValue(key: string, value: JsonValue): JsonValue | undefined {
  const limit = MAX_CHARACTERS.get(key);
  if (limit === undefined) return value;
  if (value === null || value === '') return undefined;
  if (typeof value !== 'string') throw badJson(`${key}: expected a string`);
  if (Array.from(value).length > limit) throw invalidParam(`${key} may be at most ${limit} characters`);
  return value;
}
