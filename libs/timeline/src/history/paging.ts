import { FOR_EVER, mapEvents, type Direction, type Range, type StoredEvent } from '@ganglion/rooms';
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

/** The pages with only the wanted events. */
export async function* narrowed(
  pages: AsyncIterable<readonly StoredEvent[]>,
  isWanted: (event: StoredEvent) => boolean,
): AsyncGenerator<StoredEvent[], void> {
  for await (const page of pages) {
    const verdicts = await mapEvents(page, isWanted);
    yield page.filter((_, index) => verdicts[index]);
  }
}
