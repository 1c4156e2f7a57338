import { isUtf8 } from 'node:buffer';
import { JsonError, parseJson, type JsonValue } from '@ganglion/protocol';

/** Undefined for anything but JSON in UTF-8. */
export function jsonIn(bytes: Buffer): JsonValue | undefined {
  try {
    return isUtf8(bytes) ? parseJson(bytes.toString()) : undefined;
  } catch (error) {
    if (error instanceof JsonError) return undefined;
    throw error;
  }
}
