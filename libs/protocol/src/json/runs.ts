import { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, COLON, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './codes.ts';
import { JsonError } from './value.ts';

/** Any event is shorter. Even the densest JSON of this length is parsed in a few milliseconds. */
export const JSON_PIECE_BYTES = 128 * 1024;

/** Some items of an array, or members of an object, with the commas between them. */
export interface JsonRun {
  readonly bytes: Buffer;
  /** It is one item or member, which is longer than `JSON_PIECE_BYTES`. */
  readonly isLarge: boolean;
}

const invalid = (): JsonError => new JsonError('The text is not valid JSON.');
const isSpace = (code: number | undefined): boolean => code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09;

export function trimJson(bytes: Buffer): Buffer {
  let [start, end] = [0, bytes.length];
  while (isSpace(bytes[start])) start++;
  while (end > start && isSpace(bytes[end - 1])) end--;
  return bytes.subarray(start, end);
}

/** Of a value that has been trimmed. */
export function containerOf(bytes: Buffer): 'array' | 'object' | undefined {
  const [first, last] = [bytes[0], bytes.at(-1)];
  if (first === OPEN_ARRAY && last === CLOSE_ARRAY) return 'array';
  return first === OPEN_OBJECT && last === CLOSE_OBJECT ? 'object' : undefined;
}

/** Finds a separator outside all strings and brackets. */
class Scanner {
  private at = 0;
  private depth = 0;
  private isInString = false;

  constructor(private readonly bytes: Buffer) {}

  /** Its index, or the length if there is no more. Nothing if it is not within the next piece. */
  next(separator: number): number | undefined {
    const { bytes } = this;
    for (const stop = Math.min(this.at + JSON_PIECE_BYTES, bytes.length); this.at < stop;) {
      const code = bytes[this.at++];
      if (code === QUOTE) this.isInString = !this.isInString;
      else if (this.isInString) this.at += Number(code === BACKSLASH);
      else if (code === OPEN_ARRAY || code === OPEN_OBJECT) this.depth++;
      else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT) this.depth--;
      else if (code === separator && this.depth === 0) return this.at - 1;
    }
    return this.at >= bytes.length ? bytes.length : undefined;
  }
}

/**
 * Cuts an array or an object into runs of at least `runBytes`, without parsing it. It is valid JSON if every run is.
 * While it passes over something long it gives nothing from time to time, so that the caller can pause.
 */
export function* runsOf(container: Buffer, runBytes: number): Generator<JsonRun | undefined> {
  const inside = trimJson(container.subarray(1, -1));
  if (inside.length === 0) return;
  const scanner = new Scanner(inside);
  const cut = (start: number, end: number, isLarge: boolean): JsonRun => {
    const bytes = trimJson(inside.subarray(start, end));
    if (bytes.length === 0) throw invalid();
    return { bytes, isLarge };
  };
  for (let run = 0, item = 0; item <= inside.length;) {
    const end = scanner.next(COMMA);
    if (end === undefined) {
      yield undefined;
      continue;
    }
    const isLarge = end - item > JSON_PIECE_BYTES;
    if (isLarge && run < item) yield cut(run, item - 1, false);
    if (isLarge || end === inside.length || end - run >= runBytes) {
      yield cut(isLarge ? item : run, end, isLarge);
      run = end + 1;
    }
    item = end + 1;
  }
}

/** The texts of a member's name and of its value. */
export function splitMember(member: Buffer): [name: Buffer, value: Buffer] {
  const colon = member[0] === QUOTE ? new Scanner(member).next(COLON) : undefined;
  if (colon === undefined) throw invalid();
  return [member.subarray(0, colon), trimJson(member.subarray(colon + 1))];
}
