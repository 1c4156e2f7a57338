import type { StoredEvent } from '@ganglion/rooms';
import { MAIN_THREAD } from '@ganglion/timeline';
import type { Verdict } from '../rules/compiled-rules.ts';
import { UNREAD_WINDOW } from './unread-events.ts';

export interface Counts {
  notification_count: number;
  highlight_count: number;
}

interface Unread {
  readonly position: number;
  readonly threadId: string;
  readonly verdict: Verdict | undefined;
}

export const noCounts = (): Counts => ({ notification_count: 0, highlight_count: 0 });

/** One user's unread events in one room, as of `upTo`. Events that do not notify are kept to fill the window. */
export class Tally {
  private main: Unread[] = [];
  private threads: Unread[] = [];

  constructor(public upTo: number) {}

  get size(): number {
    return this.main.length + this.threads.length;
  }

  /** Takes events in order. To send a message is to have read its thread. */
  add({ position, pdu, threadId = MAIN_THREAD }: StoredEvent, userId: string, verdict: Verdict | undefined): void {
    if (pdu.sender === userId && pdu.state_key === undefined) {
      this.keep((unread) => unread.threadId !== threadId);
      return;
    }
    const list = threadId === MAIN_THREAD ? this.main : this.threads;
    if (list.push({ position, threadId, verdict }) > UNREAD_WINDOW) list.shift();
  }

  /** By thread ID, for the threads that have notifications. `readUpTo` never goes back. */
  count(readUpTo: (threadId: string) => number): Map<string, Counts> {
    const mainMark = readUpTo(MAIN_THREAD);
    if (mainMark >= (this.main[0]?.position ?? Infinity)) this.main = this.main.filter((u) => u.position > mainMark);
    this.threads = this.threads.filter(({ position, threadId }) => position > readUpTo(threadId));

    const byThread = new Map<string, Counts>();
    for (const list of [this.main, this.threads]) {
      for (const { threadId, verdict } of list) {
        if (verdict === undefined) continue;
        let counts = byThread.get(threadId);
        if (counts === undefined) byThread.set(threadId, (counts = noCounts()));
        counts.notification_count += 1;
        counts.highlight_count += Number(verdict.highlight);
      }
    }
    return byThread;
  }

  private keep(isKept: (unread: Unread) => boolean): void {
    this.main = this.main.filter(isKept);
    this.threads = this.threads.filter(isKept);
  }
}
