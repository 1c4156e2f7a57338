import { JsonError, rawNumber, type JsonValue } from './value.ts';
import { WEIGHTS } from './weight.ts';

/** Real events nest about ten levels deep. Recursive code overflows Node's stack after a few thousand. */
export const MAX_JSON_DEPTH = 512;

const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const NINE = 0x39;
const COLON = 0x3a;
const UPPER_E = 0x45;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const LOWER_E = 0x65;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** Every integer of this many digits is safe. */
const SAFE_DIGITS = 15;

const INTEGER = /^-?\d+$/;
const SURROGATE_ESCAPE = /\\u[dD][89a-fA-F]/;
/** Matches every escape, so that `\\` is never read as the start of another. Captures a surrogate without a partner. */
const ESCAPES = /\\(?:u[dD][89abAB]..\\u[dD][c-fC-F]|(u[dD][89a-fA-F])|.)/g;

/**
 * Parses JSON from outside. A number that is not written as a plain safe integer becomes a `RawNumber`, and `-0`
 * becomes `0`, as in the spec's examples of canonical JSON.
 *
 * @throws JsonError for bad syntax, a lone surrogate, or nesting deeper than `MAX_JSON_DEPTH`.
 */
export function parseJson(text: string): JsonValue {
  if (hasLoneSurrogate(text)) throw new JsonError('The JSON contains a lone surrogate.');
  return parseLossless(text, MAX_JSON_DEPTH);
}

/** Parses like `parseJson`, without checking the strings. */
export function parseLossless(text: string, maxDepth: number): JsonValue {
  return parseWeighed(text, maxDepth).value;
}

/** About how many bytes the text takes once it is parsed. It stops counting soon after `most`, and checks no syntax. */
export function jsonWeight(text: string, most: number = Infinity): number {
  return scan(text, Infinity, most).weight;
}

/** `parseLossless` and `jsonWeight` in one pass. */
export function parseWeighed(text: string, maxDepth: number): { value: JsonValue; weight: number } {
  const { hasUnusualNumbers, weight } = scan(text, maxDepth, Infinity);
  try {
    // A reviver makes parsing several times slower, so only the rare text that needs one gets it.
    return { value: JSON.parse(text, hasUnusualNumbers ? keepNumberAsWritten : undefined) as JsonValue, weight };
  } catch (cause) {
    // The engine's message quotes the input, which may hold a password.
    if (cause instanceof SyntaxError) throw new JsonError('The text is not valid JSON.');
    throw cause;
  }
}

function keepNumberAsWritten(_key: string, value: unknown, context?: { source?: string }): unknown {
  if (typeof value !== 'number' || context?.source === undefined) return value;
  if (!Number.isSafeInteger(value) || !INTEGER.test(context.source)) return rawNumber(context.source);
  return value === 0 ? 0 : value;
}

function hasLoneSurrogate(text: string): boolean {
  if (!text.isWellFormed()) return true;
  return SURROGATE_ESCAPE.test(text) && text.matchAll(ESCAPES).some((match) => match[1] !== undefined);
}

/** One pass over what lies between the strings: limits the depth, weighs, and looks for numbers that parsing might change. */
function scan(text: string, maxDepth: number, maxWeight: number): { hasUnusualNumbers: boolean; weight: number } {
  let unusual = 0;
  let weight = text.length;
  let depth = 0;
  let digits = 0;
  for (let index = 0; index < text.length && weight <= maxWeight; index++) {
    const code = text.charCodeAt(index);
    if (code >= ZERO && code <= NINE) {
      if (++digits === SAFE_DIGITS + 1) unusual++;
      continue;
    }
    if (code === QUOTE) {
      index = endOfString(text, index);
      weight += WEIGHTS.string;
    } else if (code === COMMA) {
      weight += WEIGHTS.item;
    } else if (code === COLON) {
      weight += WEIGHTS.member;
    } else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
      weight += WEIGHTS.container;
      if (++depth > maxDepth) throw new JsonError(`The JSON is nested more than ${maxDepth} levels deep.`);
    } else if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) {
      depth--;
    } else if (code === MINUS) {
      if (text.charCodeAt(index + 1) === ZERO) unusual++;
    } else if (digits > 0 && (code === DOT || code === LOWER_E || code === UPPER_E)) {
      unusual++;
    }
    digits = 0;
  }
  return { hasUnusualNumbers: unusual > 0, weight: weight + unusual * WEIGHTS.rawNumber };
}

/** The index of the quote that closes the string opened at `start`, or the end of the text. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(end - 1 - backslashes) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}
