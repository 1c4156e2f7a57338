import { setImmediate } from 'node:timers/promises';

export interface Wakeable {
  readonly isOver: boolean;
  wake(): void;
}

const SLICE = 32;
const YIELD_AFTER_MS = 200;
const PACE_MS = 20;
/** After waking a crowd, the process is busy with its next polls for about this many times as long. */
const AFTERMATH = 1.5;
/** The share of their rate that paced wakes keep while they give way, so that a busy process still makes them. */
const BUSY_SHARE = 0.1;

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
  private busyUntil = 0;

  get isBusy(): boolean {
    return this.isRunning || performance.now() < this.busyUntil;
  }

  add(poll: Wakeable): void {
    this.polls.add(poll);
    if (this.isRunning) return;
    this.isRunning = true;
    queueMicrotask(() => void this.run());
  }

  private async run(): Promise<void> {
    const began = performance.now();
    for (let yieldedAt = began; wakeFirst(this.polls, SLICE) === SLICE;) {
      // From a microtask, the next tick comes after all other microtasks, and before any input.
      await new Promise((resolve) => process.nextTick(resolve));
      if (performance.now() - yieldedAt < YIELD_AFTER_MS) continue;
      await setImmediate();
      yieldedAt = performance.now();
    }
    const now = performance.now();
    this.busyUntil = Math.max(this.busyUntil, now + AFTERMATH * (now - began));
    this.isRunning = false;
  }
}

/**
 * Wakes polls at a bounded rate, after a first burst, and gives way to prompt wakes. A poll that waits here takes in all
 * that comes meanwhile with one response, and one that is answered for another reason needs none.
 */
export class PacedWakes {
  private readonly polls = new Set<Wakeable>();
  private allowance: number;
  private refilledAt = performance.now();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
    private readonly prompt: Pick<PromptWakes, 'isBusy'>,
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
    const cost = this.prompt.isBusy ? 1 / BUSY_SHARE : 1;
    this.allowance -= cost * wakeFirst(this.polls, Math.floor(this.allowance / cost));
    this.timer = this.polls.size > 0 ? setTimeout(() => this.run(), PACE_MS).unref() : undefined;
  }
}
