import { setImmediate } from 'node:timers/promises';

export interface Wakeable {
  readonly isOver: boolean;
  wake(): void;
}

const SLICE = 8;
const YIELD_AFTER_MS = 100;
const PACE_MS = 20;

/** Wakes up to `count` from the front, and gives how many. Those that have been answered meanwhile do not count. */
function wakeFirst(polls: Set<Wakeable>, count: number): number {
  let woken = 0;
  for (const poll of polls) {
    if (woken >= count) break;
    polls.delete(poll);
    if (poll.isOver) continue;
    poll.wake();
    woken += 1;
  }
  return woken;
}

/**
 * Wakes polls at once, a few at a time. Polls that are woken together take turns at every `await`, and so would all be
 * answered when the last is. The answered clients' next requests are not read until the queue is empty, or it yields.
 */
export class PromptWakes {
  private readonly polls = new Set<Wakeable>();
  private isRunning = false;

  get size(): number {
    return this.polls.size;
  }

  add(poll: Wakeable): void {
    this.polls.add(poll);
    if (this.isRunning) return;
    this.isRunning = true;
    queueMicrotask(() => void this.run());
  }

  private async run(): Promise<void> {
    for (let began = performance.now(); wakeFirst(this.polls, SLICE) === SLICE;) {
      // From a microtask, the next tick comes after all other microtasks, and before any input.
      await new Promise((resolve) => process.nextTick(resolve));
      if (performance.now() - began < YIELD_AFTER_MS) continue;
      await setImmediate();
      began = performance.now();
    }
    this.isRunning = false;
  }
}

/**
 * Wakes polls at a bounded rate, after a first burst. A poll that waits here takes in all that comes meanwhile with one
 * response, and one that is answered for another reason needs none.
 */
export class PacedWakes {
  private readonly polls = new Set<Wakeable>();
  private allowance: number;
  private refilledAt = performance.now();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
  ) {
    this.allowance = burst;
  }

  get size(): number {
    return this.polls.size;
  }

  add(poll: Wakeable): void {
    this.polls.add(poll);
    if (this.timer === undefined) this.run();
  }

  delete(poll: Wakeable): void {
    this.polls.delete(poll);
  }

  private run(): void {
    const now = performance.now();
    this.allowance = Math.min(this.allowance + ((now - this.refilledAt) * this.perSecond) / 1000, this.burst);
    this.refilledAt = now;
    this.allowance -= wakeFirst(this.polls, Math.floor(this.allowance));
    this.timer = this.polls.size > 0 ? setTimeout(() => this.run(), PACE_MS).unref() : undefined;
  }
}
