import { invalidParam } from '@ganglion/platform';

// These are strings, which the bundler escapes. In a regular expression's literal it would leave them outside ASCII.
const DOUBLE = '["“”„«»]';
const SINGLE = "['‘’‚]";
/** A phone makes one long dash of two hyphens. */
const DASH = '[—–]';

/** Straight quotes come first, so that they may hold curly ones. A phone's may be any language's, or half straight. */
const QUOTED = ['"([^"]*)"', "'([^']*)'", `${DOUBLE}(.*?)${DOUBLE}`, `${SINGLE}(.*?)${SINGLE}`];
const WORD = new RegExp(`((?:--|${DASH})[a-z][a-z-]*=)?(?:${QUOTED.join('|')})(?!\\S)|\\S+`, 'gs');
const OPENS_QUOTE = new RegExp(`^(?:${DOUBLE}|${SINGLE})`);
const DASHED_OPTION = new RegExp(`^${DASH}(?=[a-z])`);

export const withHyphens = (word: string): string => word.replace(DASHED_OPTION, '--');

/** Words, of which one in double or single quotes may hold spaces. So may the value in `--name="…"`. */
export function wordsOf(line: string): string[] {
  return Array.from(line.matchAll(WORD), ([word, option = '', ...quoted]) => {
    const text = quoted.find((each: string | undefined) => each !== undefined);
    if (text !== undefined) return withHyphens(option) + text;
    if (OPENS_QUOTE.test(word)) throw invalidParam('A quote is not closed');
    return withHyphens(word);
  });
}
