import type { JsonObject } from '@ganglion/protocol';
import { UNTHREADED, type Receipt } from './receipt.ts';

type Content = Record<string, Record<string, Record<string, JsonObject>>>;

/**
 * The content of the `m.receipt` event that carries one room's receipts. It has room for one receipt per user,
 * type and event, so a threaded one gives way to an unthreaded one at the same place, which says more.
 */
export function receiptContent(receipts: readonly Receipt[]): Content {
  const oldestFirst = receipts.toSorted((a, b) => a.position - b.position);
  const latest = new Map(
    oldestFirst.map((receipt) => [`${receipt.type} ${receipt.threadId} ${receipt.userId}`, receipt]),
  );
  const content: Content = {};
  for (const { eventId, type, userId, threadId, ts } of latest.values()) {
    const byUser = ((content[eventId] ??= {})[type] ??= {});
    if (threadId === UNTHREADED) byUser[userId] = { ts };
    else byUser[userId] ??= { ts, thread_id: threadId };
  }
  return content;
}
