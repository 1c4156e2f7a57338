import { scan, type Scan } from './scan.ts';
import { JsonError, rawNumber, type JsonValue } from './value.ts';
import { isDense } from './weight.ts';

/** Real events nest about ten levels deep. Recursive code overflows Node's stack after a few thousand. */
export const MAX_JSON_DEPTH = 512;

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
  return parseScanned(text, scan(text, maxDepth, Infinity));
}

/** Parses a text that is known to be JSON, unless it is better kept as text. */
export function parseUnlessDense(text: string): JsonValue | undefined {
  const scanned = scan(text, Infinity, Infinity);
  return isDense(text, scanned.weight) ? undefined : parseScanned(text, scanned);
}

function parseScanned(text: string, { hasUnusualNumbers }: Scan): JsonValue {
  try {
    // A reviver makes parsing several times slower, so only the rare text that needs one gets it.
    return JSON.parse(text, hasUnusualNumbers ? keepNumberAsWritten : undefined) as JsonValue;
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
