import { MIB } from '@ganglion/platform';
import type { BuiltEvent } from '@ganglion/protocol';
import type { Allowance } from '@ganglion/users';

/** The events that one server makes us store outside the timeline: states, auth chains, and those that are hidden. */
export const OUTLIERS: Allowance = { name: 'outliers', bytesPerDay: 2048 * MIB };

/** The states of the rooms that are joined through one server. They count apart, so that no join holds up its events. */
export const JOINED_STATE: Allowance = { name: 'joined_state', bytesPerDay: 8192 * MIB };

/**
 * The events that a server sends to rooms in which it has no user. A few are honest, such as those that overtake a
 * join. The others would be rejected, and stored all the same.
 */
export const NON_MEMBER_EVENTS: Allowance = { name: 'non_member_events', bytesPerDay: 64 * MIB };

/** An event's other columns, and its index entries. */
const ROW_BYTES = 512;

export const storedBytesOf = (events: readonly BuiltEvent[]): number =>
  events.reduce((sum, { json }) => sum + Buffer.byteLength(json) + ROW_BYTES, 0);
