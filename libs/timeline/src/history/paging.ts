import { FOR_EVER, type Direction, type Range } from '@ganglion/rooms';
import type { Token } from './token.ts';

export const DEFAULT_PAGE_SIZE = 10;
export const MAX_PAGE_SIZE = 1000;

export interface Paging {
  readonly dir: 'b' | 'f';
  readonly from?: Token;
  readonly to?: Token;
  readonly limit?: number;
}

export function pageSize(limit: number | undefined): number {
  return Math.min(limit ?? DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
}

export const directionOf = (dir: Paging['dir']): Direction => (dir === 'b' ? 'backward' : 'forward');

export function rangeOf({ dir, from, to }: Paging, now: number): Range {
  const [lower, upper] = dir === 'b' ? [to, from] : [from, to];
  return { after: lower?.position ?? -FOR_EVER, upTo: upper?.position ?? now };
}

/** The point just past an event, in the direction of travel. */
export function tokenPast(position: number, dir: Paging['dir']): Token {
  return { position: dir === 'b' ? position - 1 : position };
}
