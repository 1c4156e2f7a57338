export interface Change<Value> {
  readonly position: number;
  readonly value: Value;
}

/** How one value changed over the log, oldest first. */
export type History<Value> = readonly Change<Value>[];

export function changeAt<Value>(history: History<Value>, position: number): Change<Value> | undefined {
  return history.findLast((change) => change.position <= position);
}

/** Adds a change, unless the history was read from after it. */
export function record<Value>(history: Change<Value>[], position: number, value: Value): void {
  if (position > (history.at(-1)?.position ?? 0)) history.push({ position, value });
}
