// What can be learnt from the text of JSON without parsing it.
import { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, COLON, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './codes.ts';
import { JsonError } from './value.ts';
import { WEIGHTS } from './weight.ts';

const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const NINE = 0x39;
const UPPER_E = 0x45;
const LOWER_E = 0x65;

/** Every integer of this many digits is safe. */
const SAFE_DIGITS = 15;

export interface Scan {
  readonly hasUnusualNumbers: boolean;
  readonly weight: number;
  readonly endsInString: boolean;
}

/** About how many bytes the text takes once it is parsed. It stops counting soon after `most`, and checks no syntax. */
export function jsonWeight(text: string, most: number = Infinity): number {
  return scan(text, Infinity, most).weight;
}

/** `jsonWeight` in steps. It gives the weight of each piece of about so many bytes. */
export function* weightsOf(bytes: Buffer, pieceBytes: number): Generator<number> {
  let opening = '';
  for (let start = 0; start < bytes.length;) {
    const piece = bytes.toString('latin1', start, start + pieceBytes);
    const { weight, endsInString } = scan(opening + piece, Infinity, Infinity);
    const escaped = Number(endsInString && isEscaped(piece, piece.length));
    yield weight + escaped - opening.length * (1 + WEIGHTS.string);
    opening = endsInString ? '"' : '';
    start += pieceBytes + escaped;
  }
}

/** Where the value of a member lies in the text of an object, which must be valid. As in parsing, the last one counts. */
export function findMember(text: string, name: string): [start: number, end: number] | undefined {
  let found: [number, number] | undefined;
  let [depth, stringStart, stringEnd, start] = [0, 0, 0, 0];
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code === QUOTE) {
      stringStart = index;
      stringEnd = index = endOfString(text, index);
    } else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
      depth++;
    } else if (depth > 1) {
      if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) depth--;
    } else if (code === COLON) {
      start = unescaped(text.slice(stringStart + 1, stringEnd)) === name ? index + 1 : 0;
    } else if (start > 0 && (code === COMMA || code === CLOSE_OBJECT)) {
      found = [start, index];
    }
  }
  return found;
}

const unescaped = (written: string): unknown => (written.includes('\\') ? JSON.parse(`"${written}"`) : written);

/** One pass over what lies between the strings: limits the depth, weighs, and looks for numbers that parsing might change. */
export function scan(text: string, maxDepth: number, maxWeight: number): Scan {
  let unusual = 0;
  let weight = text.length;
  let depth = 0;
  let digits = 0;
  let index = 0;
  for (; index < text.length && weight <= maxWeight; index++) {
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
  return {
    hasUnusualNumbers: unusual > 0,
    weight: weight + unusual * WEIGHTS.rawNumber,
    endsInString: index > text.length,
  };
}

/** The index of the quote that closes the string opened at `start`, or the end of the text. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    if (!isEscaped(text, end)) return end;
  }
  return text.length;
}

function isEscaped(text: string, index: number): boolean {
  let backslashes = 0;
  while (text.charCodeAt(index - 1 - backslashes) === BACKSLASH) backslashes++;
  return backslashes % 2 === 1;
}
