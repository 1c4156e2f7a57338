import { foldText } from '@ganglion/users';

/** Scripts that put no spaces between words, or glue particles to them. */
const UNSPACED =
  '\\p{scx=Han}\\p{scx=Hiragana}\\p{scx=Katakana}\\p{sc=Hangul}\\p{sc=Thai}\\p{sc=Lao}\\p{sc=Khmer}\\p{sc=Myanmar}';
const WORD = '\\p{L}\\p{N}\\p{M}';
const TOKEN = new RegExp(`([[${WORD}]&&[${UNSPACED}]]+)|[[${WORD}]--[${UNSPACED}]]+|\\p{Extended_Pictographic}`, 'gv');

const MAX_WORD_CHARACTERS = 64;
/** A shorter word must match exactly. As a prefix, it would match nearly everything. */
const MIN_PREFIX_CHARACTERS = 3;
const MAX_QUERY_LEXEMES = 64;
/** Postgres's limit. */
const MAX_POSITION = 16_383;

const ASCII = /^\p{ASCII}*$/u;

/** The zero-width space and non-joiner part words, and folding would drop them. */
const fold = (text: string): string => foldText(text.replace(/\u200b|\u200c/g, ' '));

function tokensOf(text: string): { characters: string[]; isUnspaced: boolean }[] {
  return Array.from(fold(text).matchAll(TOKEN), ([token, run]) => ({
    characters: Array.from(token),
    isUnspaced: run !== undefined,
  }));
}

const wordOf = (characters: string[]): string => characters.slice(0, MAX_WORD_CHARACTERS).join('');

/** Each character with the next, and the last alone, so that every character begins a lexeme. */
const pairsOf = (characters: string[]): string[] =>
  characters.map((each, index) => each + (characters[index + 1] ?? ''));

function lexemesOf(text: string): string[] {
  // Most text is ASCII, for which this gives the same in a fraction of the time.
  if (ASCII.test(text))
    return (text.toLowerCase().match(/[a-z0-9]+/g) ?? []).map((word) => word.slice(0, MAX_WORD_CHARACTERS));
  return tokensOf(text).flatMap(({ characters, isUnspaced }) =>
    isUnspaced ? pairsOf(characters) : wordOf(characters),
  );
}

/**
 * A `tsvector`, as text. Postgres's own parser depends on the database's locale and cannot split Chinese or Japanese.
 * No lexeme holds a quote or a backslash.
 */
export function vectorOf(text: string): string {
  return lexemesOf(text)
    .map((lexeme, index) => `'${lexeme}':${Math.min(index + 1, MAX_POSITION)}`)
    .join(' ');
}

/** A `tsquery` for the texts that hold every word of the term, or a longer one that begins with it. */
export function queryOf(term: string): string {
  const lexemes = tokensOf(term).flatMap(({ characters, isUnspaced }) => {
    if (isUnspaced && characters.length > 1)
      return pairsOf(characters)
        .slice(0, -1)
        .map((pair) => `'${pair}'`);
    return `'${wordOf(characters)}'${isUnspaced || characters.length >= MIN_PREFIX_CHARACTERS ? ':*' : ''}`;
  });
  return [...new Set(lexemes)].slice(0, MAX_QUERY_LEXEMES).join(' & ');
}

/** The words for a client to highlight. */
export function highlightsOf(term: string): string[] {
  return [...new Set(term.toLowerCase().match(TOKEN))];
}
