import { isRawNumber, JsonError, type JsonObject, type JsonValue } from './value.ts';

export interface CanonicalJsonOptions {
  /** Carry floats and out-of-range integers unchanged, as room versions 1 to 5 require. */
  readonly lenientNumbers?: boolean;
}

/** Finds a control character, a quote, a backslash or a surrogate. */
const NEEDS_CARE = /[^ !#-[\]-\ud7ff\ue000-\uffff]/;

/**
 * Encodes a value as the spec's appendix "Canonical JSON" defines.
 *
 * @throws JsonError for a number that is not a safe integer (unless lenient), and for a lone surrogate.
 */
export function canonicalJson(value: JsonValue, options?: CanonicalJsonOptions): string {
  return encode(value, options?.lenientNumbers ?? false);
}

function encode(value: JsonValue, lenient: boolean): string {
  if (typeof value === 'string') return encodeString(value);
  if (typeof value === 'number') {
    if (Number.isSafeInteger(value) || (lenient && Number.isFinite(value))) return String(value);
    throw refusedNumber();
  }
  if (typeof value === 'boolean' || value === null) return String(value);
  if (Array.isArray(value)) return encodeArray(value, lenient);
  if (isRawNumber(value)) {
    if (lenient) return value.rawJSON;
    throw refusedNumber();
  }
  return encodeObject(value, lenient);
}

function encodeString(text: string): string {
  if (!NEEDS_CARE.test(text)) return `"${text}"`;
  if (!text.isWellFormed()) throw new JsonError('The JSON contains a lone surrogate.');
  return JSON.stringify(text);
}

function encodeArray(items: readonly JsonValue[], lenient: boolean): string {
  let text = '';
  let separator = '';
  for (const item of items) {
    text += separator + encode(item, lenient);
    separator = ',';
  }
  return `[${text}]`;
}

function encodeObject(object: JsonObject, lenient: boolean): string {
  let text = '';
  let separator = '';
  for (const key of Object.keys(object).sort(byCodePoint)) {
    const value = object[key];
    if (value === undefined) continue;
    text += `${separator}${encodeString(key)}:${encode(value, lenient)}`;
    separator = ',';
  }
  return `{${text}}`;
}

/** The default order is by UTF-16 unit, which puts U+10000 and above before U+E000. */
export function byCodePoint(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  let index = 0;
  while (index < shared && a.charCodeAt(index) === b.charCodeAt(index)) index++;
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1);
}

function refusedNumber(): JsonError {
  return new JsonError('Numbers must be integers between -(2^53 - 1) and 2^53 - 1, with no fraction or exponent.');
}
