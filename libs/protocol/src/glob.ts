/** A place that is not inside a word. */
const BOUNDARY = '(?:(?<![A-Za-z0-9_])|(?![A-Za-z0-9_]))';

const sourceOf = (literal: string): string => literal.replace(/[\\^$.*+()[\]{}|/]/g, '\\$&');

/**
 * Matches parts in turn, each as early as it can be. No part has a quantifier, so that no pattern can make the search
 * backtrack.
 */
function inTurn(parts: string[], inWords: boolean): (text: string) => boolean {
  const [start, end] = inWords ? [BOUNDARY, BOUNDARY] : ['^', '$'];
  const expressions = parts.map(
    (part, index) => new RegExp(`${index === 0 ? start : ''}${part}${index === parts.length - 1 ? end : ''}`, 'gisu'),
  );
  return (text) => {
    let from = 0;
    return expressions.every((expression) => {
      expression.lastIndex = from;
      const found = expression.test(text);
      from = expression.lastIndex;
      return found;
    });
  };
}

/** A case-insensitive glob. It must cover the whole text, or with `inWords` any stretch between word boundaries. */
export function globMatcher(pattern: string, inWords: boolean): (text: string) => boolean {
  return inTurn(
    pattern.split(/\*+/).map((part) => sourceOf(part).replaceAll('?', '.')),
    inWords,
  );
}

export function containsWords(text: string, words: string): boolean {
  return inTurn([sourceOf(words).replaceAll('?', '\\?')], true)(text);
}
