import type { Steps } from '@ganglion/protocol';
import { currentScope } from './scope.ts';

const SLICE_MS = 4;

const waiting: (() => void)[] = [];
/** When long work first asked in this turn of the event loop, or was resumed. */
let sliceBegan: number | undefined;

function beginSlice(): void {
  sliceBegan = performance.now();
  setImmediate(() => {
    sliceBegan = undefined;
    const next = waiting.shift();
    if (next === undefined) return;
    beginSlice();
    next();
  });
}

/**
 * To be awaited between the steps of long work. All such work together gets about 4 ms in each turn of the event loop,
 * and takes turns. The time is charged to the request, if there is one.
 */
export function yieldIfDue(): Promise<void> | undefined {
  if (sliceBegan === undefined) {
    beginSlice();
    return undefined;
  }
  const elapsed = performance.now() - sliceBegan;
  if (elapsed < SLICE_MS) return undefined;
  // Some of the time may have been another's.
  currentScope()?.charge(Math.min(elapsed, 4 * SLICE_MS));
  return new Promise((resolve) => waiting.push(resolve));
}

/** `items.map(convert)`, which yields. */
export async function mapGradually<Item, Result>(
  items: Iterable<Item>,
  convert: (item: Item) => Result,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const item of items) {
    const pause = yieldIfDue();
    if (pause) await pause;
    results.push(convert(item));
  }
  return results;
}

/** Drives long work to its end, and yields between its steps. */
export async function runGradually<Result>(steps: Steps<Result>): Promise<Result> {
  let step = steps.next();
  while (!step.done) {
    const pause = yieldIfDue();
    if (pause) await pause;
    step = steps.next();
  }
  return step.value;
}
