import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';
import type { Counter } from 'prom-client';
import type { Metrics } from '../metrics/metrics.ts';
import type { Interests } from './interests.ts';
import type { LogStream, ReadDelay, StreamBatch } from './log-stream.ts';

/** An idle period ends when so many entries are waiting, so that catching up adds little to a delivery. */
const MAX_BACKLOG = 64;
/** Credit is counted in commits that did not concern the process. It goes idle only while they come in long runs. */
const CREDIT_TO_IDLE = 16;
const MAX_CREDIT = 64;
const COST_OF_WAKING = 8;

/**
 * Keeps a process from being woken for commits that do not concern it. It leaves its interests in Redis and blocks
 * until the writer of a commit that does concern it wakes it.
 */
export class IdleSubscription implements ReadDelay {
  private readonly id = randomUUID();
  private readonly idlePeriods: Counter;
  private state: 'awake' | 'enrolling' | 'idle' | 'woken' = 'awake';
  private credit = 0;

  constructor(
    private readonly stream: LogStream,
    private readonly interests: Interests,
    metrics: Metrics,
  ) {
    this.idlePeriods = metrics.counter(
      'log_dozes_total',
      'Times that a sync worker waited for an entry that concerns it.',
    );
  }

  count(batches: readonly StreamBatch[]): void {
    const needless = batches.filter((batch) => !batch.topics().some((topic) => this.interests.has(topic))).length;
    const cost = this.state !== 'awake' || needless < batches.length ? COST_OF_WAKING : 0;
    this.credit = Math.max(Math.min(this.credit + needless - cost, MAX_CREDIT), 0);
    this.state = 'awake';
  }

  async take(reader: Redis, cursor: string, position: number): Promise<void> {
    if (this.credit < CREDIT_TO_IDLE) return;
    this.state = 'enrolling';
    const isEnrolled = await this.stream.enrol(reader, this.id, cursor, position + MAX_BACKLOG, this.interests.bitmap);
    if (!isEnrolled || this.wasWoken()) return;
    this.state = 'idle';
    this.idlePeriods.inc();
    this.stream.holdUntilWoken(reader, this.id);
  }

  interrupt(): void {
    if (this.state === 'idle') this.stream.wake(this.id);
    if (this.state !== 'awake') this.state = 'woken';
  }

  private wasWoken(): boolean {
    return this.state === 'woken';
  }
}
