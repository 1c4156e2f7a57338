import { HELD_BYTES, WEIGHTS } from '@ganglion/protocol';

export interface Measure {
  bytes: number;
  /** How many values were looked at, which is what measuring again would cost. */
  values: number;
}

const SHORT_STRING = 64;
/** V8 gives such a string two bytes for every character. It knows at once that any other has none. */
const WIDE = /[\u0100-\uffff]/;

export function sizeOfString(text: string): number {
  return WEIGHTS.string + (text.length > SHORT_STRING && WIDE.test(text) ? 2 : 1) * text.length;
}

function add(value: unknown, total: Measure): void {
  total.values += 1;
  total.bytes += WEIGHTS.item;
  if (typeof value === 'string') total.bytes += sizeOfString(value);
  else if (typeof value === 'function') total.bytes += WEIGHTS.container;
  else if (typeof value === 'object' && value !== null) addObject(value, total);
}

function addObject(value: object, total: Measure): void {
  total.bytes += WEIGHTS.container;
  if (HELD_BYTES in value) {
    total.bytes += Number(value[HELD_BYTES]);
  } else if (Array.isArray(value)) {
    for (const item of value) add(item, total);
  } else if (value instanceof Map || value instanceof Set) {
    total.bytes += 2 * WEIGHTS.container;
    for (const [key, item] of value.entries()) {
      total.bytes += WEIGHTS.string;
      add(key, total);
      if (item !== key) add(item, total);
    }
  } else if (ArrayBuffer.isView(value)) {
    total.bytes += WEIGHTS.container + value.byteLength;
  } else {
    // A name is counted as if no other object had it, since users choose some.
    for (const [key, member] of Object.entries(value)) {
      total.bytes += WEIGHTS.string + key.length;
      add(member, total);
    }
  }
}

/** About how much memory a value takes, with all that it refers to. It must have no cycle. A closure's captures are not seen. */
export function measure(value: unknown): Measure {
  const total = { bytes: 0, values: 0 };
  add(value, total);
  return total;
}

export const sizeOf = (value: unknown): number => measure(value).bytes;
