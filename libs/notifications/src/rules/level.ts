import type { Verdict } from './compiled-rules.ts';

export const QUIET = 1;
export const NOTIFY = 2;
export const HIGHLIGHT = 3;

/** What an event adds to a user's counts. */
export type Level = typeof QUIET | typeof NOTIFY | typeof HIGHLIGHT;

export function levelOf(verdict: Verdict | undefined): Level {
  if (verdict === undefined) return QUIET;
  return verdict.highlight ? HIGHLIGHT : NOTIFY;
}
