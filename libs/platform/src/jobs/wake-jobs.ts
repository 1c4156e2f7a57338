import { sha256 } from '../random.ts';
import { JobQueue } from './job-queue.ts';

/** Jobs for one destination within this time are one. A job that dies with its replica shuts out no later one. */
const MERGE_MS = 2000;

/** Spreads destinations over the replicas, and times their retries. */
export class WakeJobs extends JobQueue {
  /** False if Redis did not take them. */
  offer(destinations: readonly string[]): Promise<boolean> {
    const period = Math.floor(Date.now() / MERGE_MS);
    return this.add(destinations, (name) => ({ jobId: `${sha256(name)}-${period}` }));
  }

  /** A job with a priority waits for all those without, so retries hold up no healthy destination. */
  async retry(destination: string, delay: number): Promise<void> {
    await this.add([destination], () => ({ delay, priority: 1 }));
  }
}
