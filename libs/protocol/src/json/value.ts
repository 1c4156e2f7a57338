/** A number kept as it was written, because a JavaScript number would change it. `JSON.stringify` writes it back. */
export interface RawNumber {
  readonly rawJSON: string;
}

export type JsonValue = null | boolean | number | RawNumber | string | JsonValue[] | JsonObject;

/** Members that are undefined are left out on encoding. */
export type JsonObject = { [key: string]: JsonValue | undefined };

/** The input is not JSON, or not JSON that Matrix allows. */
export class JsonError extends Error {
  override readonly name = 'JsonError';
}

// Node has these two functions, but TypeScript's library does not declare them.
const rawJson = JSON as JSON & { rawJSON(text: string): RawNumber; isRawJSON(value: unknown): boolean };

export function rawNumber(text: string): RawNumber {
  return rawJson.rawJSON(text);
}

export function isRawNumber(value: unknown): value is RawNumber {
  return rawJson.isRawJSON(value);
}

/** Tells objects from the other kinds of JSON value. It does not look at the members. */
export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !isRawNumber(value);
}

/** Reads a key that a user chose: `object[key]` would find `constructor` and `__proto__` on every object. */
export function own(object: JsonObject, key: string): JsonValue | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

/** The object under a key, or an empty one if anything else is there. */
export function objectAt(object: JsonObject, key: string): JsonObject {
  const value = own(object, key);
  return isJsonObject(value) ? value : {};
}
