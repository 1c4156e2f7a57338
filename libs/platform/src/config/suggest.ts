import { closest, distance } from 'fastest-levenshtein';

/** The candidate of which `typed` is probably a misspelling. */
export function suggest(typed: string, candidates: readonly string[]): string | undefined {
  const best = closest(typed, candidates);
  return distance(typed, best) <= Math.max(2, typed.length / 3) ? best : undefined;
}
