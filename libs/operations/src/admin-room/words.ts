import { invalidParam } from '@ganglion/platform';

/** Straight quotes come first, so that they may hold curly ones. A phone's may be any language's, or half straight. */
const QUOTED = [/"([^"]*)"/, /'([^']*)'/, /["“”„«»](.*?)["“”«»]/, /['‘’‚](.*?)['‘’]/].map(({ source }) => source);
/** A phone also makes one long dash of two hyphens. */
const OPTION = /(?:--|[—–])[a-z][a-z-]*=/.source;
const WORD = new RegExp(`(${OPTION})?(?:${QUOTED.join('|')})(?!\\S)|\\S+`, 'gs');

const withHyphens = (word: string): string => word.replace(/^[—–](?=[a-z])/, '--');

/** Words, of which one in double or single quotes may hold spaces. So may the value in `--name="…"`. */
export function wordsOf(line: string): string[] {
  return Array.from(line.matchAll(WORD), ([word, option = '', ...quoted]) => {
    const text = quoted.find((each: string | undefined) => each !== undefined);
    if (text !== undefined) return withHyphens(option) + text;
    if (/^["“”„«»'‘’‚]/.test(word)) throw invalidParam('A quote is not closed');
    return withHyphens(word);
  });
}
