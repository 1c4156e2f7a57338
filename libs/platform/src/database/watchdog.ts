import type { Pool } from './pool.ts';

const CHECK_EVERY_MS = 1000;
/** Checks are counted, not time, so that a pause of this process is not blamed on Postgres. */
const SILENT_CHECKS = 5;

/**
 * Fails everything that waits for a Postgres which has stopped answering. A time-out on each query cannot do that: it
 * must be long enough for a slow query, and a request that is queued behind other queries waits for theirs in turn.
 * The barrier asks for the head every second, so silence on all of a worker's connections is never mere idleness.
 */
export class Watchdog {
  private answers = 0;
  private silentChecks = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly pools: readonly [Pool, ...Pool[]]) {}

  start(): void {
    this.timer = setInterval(() => this.check(), CHECK_EVERY_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private check(): void {
    const answers = this.pools.reduce((sum, pool) => sum + pool.answers, 0);
    this.silentChecks = answers === this.answers ? this.silentChecks + 1 : 0;
    this.answers = answers;
    if (this.silentChecks === SILENT_CHECKS) void this.suspendUntilAnswered();
  }

  private async suspendUntilAnswered(): Promise<void> {
    const silence = new Error(`Postgres has not answered for ${(SILENT_CHECKS * CHECK_EVERY_MS) / 1000} s`);
    for (const pool of this.pools) pool.suspend(silence);
    while (await this.pools[0].isSilent());
    this.silentChecks = 0;
    for (const pool of this.pools) pool.resume();
  }
}
