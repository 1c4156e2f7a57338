/** `replaced_at` of a state entry that is current. A number, so that "in force at p" is one index range. */
export const FOR_EVER = Number.MAX_SAFE_INTEGER;

/** How many positions a gap has for its events. The blocks of 2^26 gaps fit below zero. */
export const BLOCK_SIZE = 2 ** 26;

/** The room left for events at each depth that a jump passes over. */
export const POSITIONS_PER_DEPTH = 8;
/** Further room, since depths are only claimed. A block has enough for about 250 jumps, and later ones get less. */
export const SPARE_POSITIONS = 2 ** 18;

/** The positions above `after`, up to and including `upTo`. */
export interface Range {
  readonly after: number;
  readonly upTo: number;
}

export interface RoomRange extends Range {
  readonly roomId: string;
}

export type Direction = 'forward' | 'backward';

/** The ranges as a Postgres `int8multirange`. */
export function multirange(ranges: readonly Range[]): string {
  return `{${ranges.map(({ after, upTo }) => `(${after},${upTo}]`).join(',')}}`;
}
