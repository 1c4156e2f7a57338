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
