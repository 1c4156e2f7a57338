import { MinHeap } from './min-heap.ts';

/** Long work that stops after each short step, so that whoever drives it can let other work run between. */
export type Steps<Result> = Generator<void, Result, void>;

export function runAtOnce<Result>(steps: Steps<Result>): Result {
  let step = steps.next();
  while (!step.done) step = steps.next();
  return step.value;
}

export function* mapInSteps<Item, Result>(items: Iterable<Item>, convert: (item: Item) => Result): Steps<Result[]> {
  const results: Result[] = [];
  for (const item of items) {
    results.push(convert(item));
    yield;
  }
  return results;
}

/** A heapsort, so items that compare as equal come in any order. */
export function* sortInSteps<Item extends object>(
  items: Iterable<Item>,
  compare: (a: Item, b: Item) => number,
): Steps<Item[]> {
  const heap = new MinHeap(compare);
  for (const item of items) {
    heap.push(item);
    yield;
  }
  const sorted: Item[] = [];
  for (let next = heap.pop(); next; next = heap.pop()) {
    sorted.push(next);
    yield;
  }
  return sorted;
}
