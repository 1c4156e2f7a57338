const ANY = 0x3f;
const WORD_BITS = 32;
/** So much of a part is looked for natively first, which rules out most texts. */
const PROBE_LENGTH = 8;
const LONG_TEXT = 256;
const NOT_ASCII = /[^\p{ASCII}]/u;

type Edge = (text: string, index: number) => boolean;

const anywhere: Edge = () => true;
const atStart: Edge = (_, index) => index === 0;
const atEnd: Edge = (text, index) => index === text.length;

function isWordAt(folded: string, index: number): boolean {
  const code = folded.charCodeAt(index);
  return (code >= 0x61 && code <= 0x7a) || (code >= 0x30 && code <= 0x39) || code === 0x5f;
}

const atBoundary: Edge = (text, index) => !isWordAt(text, index - 1) || !isWordAt(text, index);

/** Unicode's simple case folding, in which one character never becomes two, and the dotless i stays apart. */
function foldCharacter(character: string): string {
  const ifSingle = (changed: string, unchanged: string): string =>
    changed.length === unchanged.length ? changed : unchanged;
  const upper = character === 'ı' ? character : ifSingle(character.toUpperCase(), character);
  return ifSingle(upper.toLowerCase(), upper);
}

/** A message's body is tried against many patterns in a row. */
let lastFolded = { text: '', folded: '' };

function fold(text: string): string {
  if (text === lastFolded.text) return lastFolded.folded;
  const folded = NOT_ASCII.test(text) ? Array.from(text, foldCharacter).join('') : text.toLowerCase();
  if (text.length > LONG_TEXT) lastFolded = { text, folded };
  return folded;
}

/** For each character, the bits of the places in a part where it may stand. `other` is for one that the part lacks. */
function masksOf(codes: readonly number[], wildcard: number): { own: Map<number, Int32Array>; other: Int32Array } {
  const other = new Int32Array(Math.ceil(codes.length / WORD_BITS));
  const mark = (mask: Int32Array, place: number): void => {
    mask[place >>> 5] = (mask[place >>> 5] ?? 0) | (1 << place);
  };
  for (const [place, code] of codes.entries()) if (code === wildcard) mark(other, place);
  const own = new Map<number, Int32Array>();
  for (const [place, code] of codes.entries()) {
    const mask = own.get(code) ?? other.slice();
    mark(mask, place);
    own.set(code, mask);
  }
  return { own, other };
}

/** What lies between two stars. */
interface Part {
  readonly text: string;
  /** The code that stands for any one character. */
  readonly wildcard: number;
  readonly mayStart: Edge;
  readonly mayEnd: Edge;
}

/** The Shift-And algorithm. It reads the text once, with one step for each 32 characters of the part. */
function shiftAnd(part: Part, text: string, from: number): number {
  const codes = Array.from(part.text, (character) => character.codePointAt(0) ?? 0);
  const { own, other } = masksOf(codes, part.wildcard);
  const state = new Int32Array(other.length);
  const [lastWord, lastBit] = [state.length - 1, 1 << (codes.length - 1)];
  const limit = part.mayStart === atStart ? Math.min(2 * codes.length, text.length) : text.length;
  for (let index = from; index < limit;) {
    const code = text.codePointAt(index) ?? 0;
    const mask = own.get(code) ?? other;
    let carry = Number(part.mayStart(text, index));
    for (let word = 0; word <= lastWord; word++) {
      const bits = state[word] ?? 0;
      state[word] = ((bits << 1) | carry) & (mask[word] ?? 0);
      carry = bits >>> 31;
    }
    index += code > 0xffff ? 2 : 1;
    if (((state[lastWord] ?? 0) & lastBit) !== 0 && part.mayEnd(text, index)) return index;
  }
  return -1;
}

/** Where the part's earliest match ends, or -1. */
function endOf(part: Part, text: string, from: number): number {
  const { text: wanted, mayStart, mayEnd } = part;
  if (wanted === '') {
    // The end of the text is every kind of edge but its start.
    if (mayStart !== atStart) return mayEnd === anywhere ? from : text.length;
    return mayEnd(text, 0) ? 0 : -1;
  }
  const firstAny = part.wildcard === ANY ? wanted.indexOf('?') : -1;
  if (firstAny === -1 && (mayStart === atStart || mayEnd === atEnd)) {
    const start = mayStart === atStart ? 0 : text.length - wanted.length;
    const end = start + wanted.length;
    return start >= from && text.startsWith(wanted, start) && mayEnd(text, end) ? end : -1;
  }
  const probe = wanted.slice(0, firstAny === -1 ? PROBE_LENGTH : Math.min(firstAny, PROBE_LENGTH));
  const start = text.indexOf(probe, from);
  return start === -1 ? -1 : shiftAnd(part, text, start);
}

/** Matches parts in turn, each as early as it can be, so that nothing is ever tried twice. */
function inTurn(pieces: readonly string[], wildcard: number, inWords: boolean, text: string): boolean {
  const folded = fold(text);
  let from = 0;
  return pieces.every((piece, index) => {
    const mayStart = index > 0 ? anywhere : inWords ? atBoundary : atStart;
    const mayEnd = index < pieces.length - 1 ? anywhere : inWords ? atBoundary : atEnd;
    from = endOf({ text: piece, wildcard, mayStart, mayEnd }, folded, from);
    return from !== -1;
  });
}

/** A case-insensitive glob. It must cover the whole text, or with `inWords` any stretch between word boundaries. */
export function globMatcher(pattern: string, inWords: boolean): (text: string) => boolean {
  const pieces = fold(pattern).split(/\*+/);
  return (text) => inTurn(pieces, ANY, inWords, text);
}

export function containsWords(text: string, words: string): boolean {
  return inTurn([fold(words)], -1, true, text);
}

/** How many steps a glob may take for each character of a text. One that is only compared with its start takes none. */
export function globCost(pattern: string, inWords: boolean): number {
  const searched = pattern.split(/\*+/).slice(inWords ? 0 : 1);
  return Math.ceil(searched.reduce((longest, piece) => Math.max(longest, piece.length), 0) / WORD_BITS);
}
