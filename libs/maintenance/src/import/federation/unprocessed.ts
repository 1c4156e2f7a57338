import type { CheckContext } from '../part.ts';
import { numberOf } from '../source/source.ts';

const WEEK_MS = 7 * 86_400_000;

/**
 * The stream ordering of the first event that one of Synapse's workers had yet to look at. Its position stands still
 * while it is turned off or has nobody to send to, so nothing counts that is over a week older than the last event.
 */
export async function firstUnprocessed({ source }: CheckContext, streamOrdering: number): Promise<number | undefined> {
  const first = await numberOf(
    source,
    `select min(stream_ordering) from events where stream_ordering > $1
       and received_ts > (select received_ts from events order by stream_ordering desc limit 1) - ${WEEK_MS}`,
    [Math.max(streamOrdering, 0)],
  );
  return first === 0 ? undefined : first;
}
