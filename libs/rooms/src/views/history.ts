export interface Change<Value> {
  readonly position: number;
  readonly value: Value;
}

/** How one value changed over the log, oldest first. */
export type History<Value> = readonly Change<Value>[];

/** How many of the changes, which are oldest first, are at or before the position. */
export function indexAfter(history: readonly { readonly position: number }[], position: number): number {
  let [low, high] = [0, history.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((history[middle]?.position ?? Infinity) <= position) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function changeAt<Value>(history: History<Value>, position: number): Change<Value> | undefined {
  const index = indexAfter(history, position);
  return index > 0 ? history[index - 1] : undefined;
}

/** Adds a change, unless the history was read from after it. */
export function record<Value>(history: Change<Value>[], position: number, value: Value): void {
  if (position > (history.at(-1)?.position ?? 0)) history.push({ position, value });
}
