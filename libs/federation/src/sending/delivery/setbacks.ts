import { backOffMs } from '@ganglion/platform';
import type { Destination, Setback } from '../queue/destinations.ts';

const HOUR_MS = 60 * 60 * 1000;

/** After an outage this long, a destination gets only the newest of what it missed. */
export const BEHIND_AFTER_MS = HOUR_MS;

/** The peer has read the transaction, and will never take it. */
const FINAL = new Set([400, 413, 422]);
/** These may be about the transaction, or about a peer or its proxy that is out of order. */
const DOUBTFUL = new Set([401, 403, 406, 500]);
const DOUBT_FOR_MS = 10 * 60 * 1000;
const KEEP_DOUBTFUL_FOR_MS = 6 * HOUR_MS;

type Health = Pick<Destination, 'failures' | 'outageMs' | 'itemLimit'>;

/** A refused transaction is halved until the item at fault is alone, and only that one is dropped. */
function verdictOn({ outageMs, itemLimit }: Health, items: number, status: number): Setback['verdict'] {
  if (FINAL.has(status)) return items > 1 ? 'split' : 'drop';
  if (!DOUBTFUL.has(status)) return 'repeat';
  if (items === 1) return (outageMs ?? 0) >= KEEP_DOUBTFUL_FOR_MS ? 'drop' : 'repeat';
  return itemLimit !== null || (outageMs ?? 0) >= DOUBT_FOR_MS ? 'split' : 'repeat';
}

/** `status` is 0 if the peer gave no answer. `waitMs` is the wait that it asked for. */
export function setbackOf(destination: Health, items: number, status: number, waitMs = 0): Setback {
  const retryInMs = Math.max(backOffMs(destination.failures, HOUR_MS), Math.min(waitMs, HOUR_MS));
  return { retryInMs, verdict: verdictOn(destination, items, status) };
}
