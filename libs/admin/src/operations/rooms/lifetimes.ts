import { parseDuration, type Settings } from '@ganglion/platform';

/** The lifetimes of `message_retention`, in milliseconds. */
export interface Lifetimes {
  readonly min: number;
  /** Infinity if there is no limit. */
  readonly max: number;
  /** For a room that asks for none. */
  readonly usual: number;
}

const millisecondsIn = (setting: string | undefined): number =>
  setting === undefined ? Infinity : parseDuration(setting);

export function lifetimesOf({ message_retention: given }: Settings): Lifetimes {
  const max = millisecondsIn(given.max_lifetime);
  return { min: parseDuration(given.min_lifetime), max, usual: Math.min(millisecondsIn(given.default_lifetime), max) };
}
