import { noCounts, type Counts } from '@ganglion/notifications';
import { MAIN_THREAD } from '@ganglion/timeline';

export interface UnreadFields {
  unread_notifications: Counts;
  unread_thread_notifications?: Record<string, Counts>;
}

export function unreadFields(byThread: ReadonlyMap<string, Counts>, threadsApart: boolean): UnreadFields {
  if (threadsApart) {
    const threads = [...byThread].filter(([threadId]) => threadId !== MAIN_THREAD);
    return {
      unread_notifications: byThread.get(MAIN_THREAD) ?? noCounts(),
      unread_thread_notifications: threads.length > 0 ? Object.fromEntries(threads) : undefined,
    };
  }
  const total = noCounts();
  for (const counts of byThread.values()) {
    total.notification_count += counts.notification_count;
    total.highlight_count += counts.highlight_count;
  }
  return { unread_notifications: total };
}
