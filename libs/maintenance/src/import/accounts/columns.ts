import { toColumn } from '@ganglion/platform';
import { isJsonObject, parseJson, type JsonObject } from '@ganglion/protocol';
import type { Flag } from '../source/source.ts';

/** The end of the year 9999. Synapse's admin API takes any integer as a time. */
const LAST_TIME = 253_402_300_799_000;

export const isSet = (flag: Flag): boolean => flag === true || flag === 1;

export const dateOf = (milliseconds: number): Date => new Date(Math.min(Math.max(milliseconds, 0), LAST_TIME));

export const dateOrNull = (milliseconds: number | null): Date | null =>
  milliseconds === null ? null : dateOf(milliseconds);

export const textOrNull = (text: string | null): string | null => (text === null ? null : toColumn(text));

export function objectIn(json: string): JsonObject {
  const value = parseJson(json);
  if (!isJsonObject(value)) throw new Error('Its JSON is not an object.');
  return value;
}

/** For text that the server puts into its answers unread. */
export function objectText(json: string): string {
  objectIn(json);
  return json;
}
