/** On a value that knows how much memory it takes, or that must not be looked into to find out. */
export const HELD_BYTES = Symbol('held bytes');

/** What V8 needs for each part of a parsed value, beyond the characters. */
export const WEIGHTS = { container: 64, string: 32, item: 8, member: 64, rawNumber: 96 } as const;

/** Real events and account data weigh up to six times their text, and `[{},{},…]` 25 times. */
const DENSE_RATIO = 8;
const LIGHT_BYTES = 16 * 1024;

/** Whether a value is better kept as its text, and parsed again for each use. */
export function isDense(text: string, weight: number): boolean {
  return weight > LIGHT_BYTES && weight > DENSE_RATIO * text.length;
}
