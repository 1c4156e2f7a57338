import { crc32 } from 'node:zlib';

/** Printable ASCII that JSON does not escape. */
const ALPHABET = Array.from({ length: 94 }, (_, n) => String.fromCharCode(33 + n))
  .join('')
  .replace(/["\\]/g, '');

/** A word as push rules mean it, with an `@` before it if there is one, or any other character but white space. */
const TOKEN = /(@?)(\w+)|\S/giu;
const WITH_WILDCARDS = /[\w*?]+/giu;

/** Three characters that stand for a term. One in 778,688 other terms has the same. Stored outlines hold these. */
export function codeOf(term: string): string {
  const [hash, base] = [crc32(term), ALPHABET.length];
  const digit = (weight: number): string => ALPHABET.charAt(Math.floor(hash / weight) % base);
  return digit(1) + digit(base) + digit(base * base);
}

/** Texts that a case-insensitive pattern takes for the same come out the same. */
export function foldCase(text: string): string {
  return text.toLowerCase().toUpperCase();
}

/**
 * If one text occurs in another between word boundaries, all its terms are among the other's. Outside ASCII every
 * place is a boundary, so there the terms are characters, and pairs of them.
 */
export function termsOf(text: string): string[] {
  const terms = new Set<string>();
  let previous = { character: '', end: -1 };
  for (const { 0: token, 1: at, 2: word, index } of text.matchAll(TOKEN)) {
    const term = foldCase(token);
    terms.add(term);
    if (at && word) terms.add(at).add(foldCase(word));
    if (word !== undefined || token < '\x80') continue;
    if (previous.end === index) terms.add(previous.character + term);
    previous = { character: term, end: index + token.length };
  }
  return [...terms];
}

/** The terms that a body must have to match a glob. A word beside a wildcard may be part of a longer one. */
export function termsOfGlob(pattern: string): string[] {
  return termsOf(pattern.replace(WITH_WILDCARDS, (run) => (/[*?]/.test(run) ? ' ' : run)));
}

/** The longest first, which is likely to be the rarest. */
export function codesOf(terms: readonly string[]): string[] {
  return terms.toSorted((a, b) => b.length - a.length).map(codeOf);
}
