import {
  Cache,
  currentScope,
  currentWorkOwner,
  Holding,
  inScope,
  limitRefusalsIn,
  sharedScope,
  Shares,
  type Metrics,
} from '@ganglion/platform';
import type { Counter } from 'prom-client';

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 60_000;
const MAX_RUNNING = 5000;

/** Lets one attempt run for a server at a time, with a growing pause after each that was in vain. */
export class Attempts {
  private readonly running = new Map<string, Promise<boolean>>();
  /** Anyone can name a server that does not answer, so each caller has a share. */
  private readonly places = new Shares(MAX_RUNNING, 1);
  private readonly refusals: Counter;
  private readonly failures: Cache<{ count: number; retryAt: number }>;

  constructor(metrics: Metrics, name: string) {
    this.failures = new Cache(metrics, `${name}_failures`, { max: 20_000, ttl: 10 * LONGEST_PAUSE_MS });
    this.refusals = limitRefusalsIn(metrics);
    metrics.queue(name, () => this.running.size);
  }

  /**
   * Runs the attempt, or waits for the one that is running, or during a pause does nothing.
   *
   * @param attempt Resolves to whether it found what was wanted.
   */
  async run(serverName: string, attempt: () => Promise<boolean>): Promise<void> {
    let running = this.running.get(serverName);
    if (running === undefined) {
      const { count, retryAt } = this.failures.get(serverName) ?? { count: 0, retryAt: 0 };
      if (Date.now() < retryAt) return;
      const key = currentScope()?.caller ?? currentWorkOwner();
      const place = new Holding(this.places, key === undefined ? undefined : { key, factor: 1 / 2 });
      if (place.grow(1)) {
        this.refusals.inc({ limit: 'key_fetches' });
        return;
      }
      running = inScope(sharedScope(), attempt)
        .then((isFound) => {
          const pause = Math.min(FIRST_PAUSE_MS * 2 ** count, LONGEST_PAUSE_MS);
          this.failures.set(serverName, isFound ? undefined : { count: count + 1, retryAt: Date.now() + pause });
          return isFound;
        })
        .finally(() => {
          place.release();
          this.running.delete(serverName);
        });
      this.running.set(serverName, running);
    }
    await running;
  }
}
