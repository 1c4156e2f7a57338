import { mapGradually, MIB, yieldIfDue } from '@ganglion/platform';

/** How much text one read of events brings into memory, with the events that they quote. */
export const PAGE_BYTES = 2 * MIB;

export const UNBOUNDED = Number.MAX_SAFE_INTEGER;

/** A read would bring more than it may. `inChunks` then asks for less. */
export class OverBudgetError extends Error {
  constructor(readonly excess: number) {
    super('The events are too large to be read at once');
  }
}

export function requireWithin(bytes: number, allowed: number): void {
  if (bytes > allowed) throw new OverBudgetError(bytes / allowed);
}

const GROWTH = 1.25;

/**
 * Reads for up to `most` items at a time, in order, and for fewer where `read` finds that they come to more than its
 * `bytes`. An item that is too large by itself is read once more, with `UNBOUNDED`. So `read` must be safe to repeat.
 */
export async function* inChunks<Item, Result>(
  items: readonly Item[],
  most: number,
  read: (chunk: readonly Item[], bytes: number) => Promise<Result>,
): AsyncGenerator<Result, void> {
  let [size, bytes] = [most, PAGE_BYTES];
  for (let done = 0; done < items.length;) {
    const chunk = items.slice(done, done + size);
    try {
      yield await read(chunk, bytes);
      done += chunk.length;
      [size, bytes] = [Math.min(Math.ceil(size * GROWTH), most), PAGE_BYTES];
    } catch (error) {
      if (!(error instanceof OverBudgetError) || bytes === UNBOUNDED) throw error;
      if (chunk.length === 1) bytes = UNBOUNDED;
      size = Math.max(Math.floor(chunk.length / (error.excess * GROWTH ** 2)), 1);
    }
    if (done < items.length) await yieldIfDue();
  }
}

/** Work on less text than this is not worth waiting for a turn behind long work. */
const LIGHT_BYTES = 256 * 1024;

/** `items.map(convert)` for work on so many bytes of events. It yields if they are many. */
export async function mapBySize<Item, Result>(
  items: readonly Item[],
  bytes: number,
  convert: (item: Item) => Result,
): Promise<Result[]> {
  return bytes < LIGHT_BYTES ? items.map((item) => convert(item)) : mapGradually(items, convert);
}

/** For a caller that knows the pages to be few. */
export async function allOf<Item>(pages: AsyncIterable<readonly Item[]>): Promise<Item[]> {
  return (await Array.fromAsync(pages)).flat();
}
