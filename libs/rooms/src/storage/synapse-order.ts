/**
 * How an import numbers Synapse's events, from their `stream_ordering`. Clients keep Synapse's tokens, and these
 * numbers are how those are translated, so they are part of the stored format.
 */

/** An event has the first of its positions. The second is for a state delta after it, and the last for one before the next. */
const POSITIONS_PER_EVENT = 4;
const BACKFILLED_NIDS = 2 ** 40;

/** For an event that was not backfilled, whose stream ordering is positive. */
export const positionOfSynapseEvent = (streamOrdering: number): number => streamOrdering * POSITIONS_PER_EVENT;

/** Backfilled events and outliers, whose stream orderings count down from zero, come first, in the order of storage. */
export const nidOfSynapseEvent = (streamOrdering: number): number =>
  streamOrdering < 0 ? -streamOrdering : BACKFILLED_NIDS + streamOrdering;
