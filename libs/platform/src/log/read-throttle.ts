import type { ReadDelay } from './log-stream.ts';

const DELAY_MS = 50;
/** So many reads may follow each other at once, so that a quiet server adds no delay to anything. */
const BURST = 100;

/**
 * Keeps a process from being woken for every commit of a busy server. Past 20 reads a second, it waits between them,
 * and each read brings more.
 */
export class ReadThrottle implements ReadDelay {
  private credit = BURST;
  private countedAt: number;
  private end: (() => void) | undefined;

  constructor(private readonly now: () => number = () => performance.now()) {
    this.countedAt = now();
  }

  count(): void {
    const now = this.now();
    this.credit = Math.max(Math.min(this.credit + (now - this.countedAt) / DELAY_MS, BURST) - 1, 0);
    this.countedAt = now;
  }

  take(): Promise<void> | undefined {
    if (this.credit >= 1) return undefined;
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.interrupt(), DELAY_MS);
      this.end = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  interrupt(): void {
    this.end?.();
    this.end = undefined;
  }
}
