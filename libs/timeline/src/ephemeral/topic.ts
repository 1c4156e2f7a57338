/** Long enough for a client that has been away to hear that someone stopped typing, or went offline. */
export const LIFETIME_MS = 7 * 24 * 60 * 60 * 1000;

/** What a process needs for an entry beyond its text: the parsed value, and a timer. */
export const ENTRY_BYTES = 700;

/** One kind of short-lived state. `Value` must survive JSON. */
export interface Topic<Value> {
  /** One letter, which begins its keys. */
  readonly prefix: string;
  /** The other server in whose share of memory an entry counts, if there is one. */
  serverOf?(id: string): string | undefined;
  /** Whether clients would see a difference. */
  differs(before: Value | undefined, after: Value): boolean;
  /** When time alone will next change the value. */
  deadline(value: Value): number;
  /** The value once its deadline has passed. Nothing deletes it. */
  lapse(value: Value, now: number): Value | undefined;
}

export interface Entry<Value> {
  /** The sequence number of the last change that clients would see. */
  readonly changedAt: number;
  readonly value: Value;
  readonly bytes: number;
}

export function parseEntry<Value>(text: string): Entry<Value> | undefined {
  const space = text.indexOf(' ');
  if (space === -1) return undefined;
  return {
    changedAt: Number(text.slice(0, space)),
    value: JSON.parse(text.slice(space + 1)) as Value,
    bytes: ENTRY_BYTES + text.length,
  };
}
