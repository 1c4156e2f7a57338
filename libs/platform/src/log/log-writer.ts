import { Injectable } from '@nestjs/common';
import type { Histogram } from 'prom-client';
import { DatabaseUnavailableError } from '../database/pool.ts';
import { overloaded } from '../http/matrix-error.ts';
import { Metrics } from '../metrics/metrics.ts';
import { tracing } from '../tracing/tracing.ts';
import type { Entry, NewEntry } from './entry.ts';
import { topicsOf } from './interests.ts';
import { LogFollower } from './log-follower.ts';
import type { LogOperation } from './log-operation.ts';
import { LogStore, type AppendResult, type Head } from './log-store.ts';
import { LogStream } from './log-stream.ts';

/** A `LogOperation` with its arguments, and with no types. */
export interface Write {
  /** Names the SQL function `log_write_<operation>`. */
  readonly operation: string;
  readonly args: object;
  readonly entries: readonly NewEntry[];
}

export type WriteResult<Refusal> = { committed: true; last: number } | { committed: false; refusal: Refusal };

interface Queued {
  readonly entries: readonly NewEntry[];
  readonly json: string;
  readonly life: Head['life'];
  readonly trace: string | undefined;
  readonly resolve: (result: WriteResult<unknown>) => void;
  readonly reject: (error: unknown) => void;
}

/** A batch holds the log's lock, so its size is bounded. */
const MAX_BATCH_WRITES = 256;
const MAX_BATCH_CHARACTERS = 2 * 1024 * 1024;
const MAX_QUEUED_CHARACTERS = 128 * 1024 * 1024;

/** Appends to the log. Whatever is waiting when one append ends becomes the next batch. */
@Injectable()
export class LogWriter {
  private readonly queue: Queued[] = [];
  private queuedCharacters = 0;
  private flushing = false;
  private readonly batchSize: Histogram;
  private readonly lockWait: Histogram;

  constructor(
    private readonly store: LogStore,
    private readonly stream: LogStream,
    private readonly follower: LogFollower,
    metrics: Metrics,
  ) {
    metrics.queue('log_writes', () => this.queue.length);
    const sizes = [1, 2, 4, 8, 16, 32, 64, 128, 256];
    this.batchSize = metrics.histogram('log_append_batch_entries', 'Entries committed by one append.', [], sizes);
    this.lockWait = metrics.histogram('log_append_lock_wait_seconds', "How long an append waited for the log's lock.");
  }

  write<Args extends object, Refusal, Details extends unknown[]>(
    { operation, entries }: LogOperation<Args, Refusal, Details>,
    args: NoInfer<Args>,
    ...details: NoInfer<Details>
  ): Promise<WriteResult<Refusal>> {
    return this.enqueue({ operation, args, entries: entries(args, ...details) });
  }

  /** @deprecated Use `write`, which checks the arguments and calls this release's version of the function. */
  append<Refusal = never>(write: Write): Promise<WriteResult<Refusal>> {
    return this.enqueue(write);
  }

  private enqueue<Refusal>({ operation, args, entries }: Write): Promise<WriteResult<Refusal>> {
    const rows = entries.map(({ kind, data }) => [kind.name, kind.load ? null : JSON.stringify(data)]);
    const json = JSON.stringify({ operation, args, entries: rows });
    if (this.queuedCharacters > MAX_QUEUED_CHARACTERS) return Promise.reject(overloaded());
    this.queuedCharacters += json.length;
    if (!this.flushing) {
      this.flushing = true;
      // Writes made in the same turn of the event loop share one commit.
      setImmediate(() => void this.flush());
    }
    return new Promise((resolve, reject) => {
      this.queue.push({
        entries,
        json,
        life: this.follower.life,
        trace: tracing.tracer?.parent(),
        resolve: resolve as Queued['resolve'],
        reject,
      });
    });
  }

  private async flush(): Promise<void> {
    while (this.queue.length > 0) await this.commit(this.takeBatch());
    this.flushing = false;
  }

  private takeBatch(): Queued[] {
    let count = 0;
    let characters = 0;
    for (const write of this.queue) {
      if (count === MAX_BATCH_WRITES || characters > MAX_BATCH_CHARACTERS) break;
      if (write.life !== this.queue[0]?.life) break;
      count += 1;
      characters += write.json.length;
    }
    this.queuedCharacters -= characters;
    return this.queue.splice(0, count);
  }

  private async commit(batch: Queued[]): Promise<void> {
    let result: AppendResult;
    try {
      result = await this.store.append(`[${batch.map((write) => write.json).join(',')}]`, batch[0]?.life ?? null);
    } catch (error) {
      if (batch.length === 1 || error instanceof DatabaseUnavailableError) {
        for (const write of batch) write.reject(error);
      } else {
        // Postgres rolled the batch back over one of its writes. Only that one may fail, and halving finds it.
        const half = Math.ceil(batch.length / 2);
        await this.commit(batch.slice(0, half));
        await this.commit(batch.slice(half));
      }
      return;
    }
    this.announce(batch, result);
  }

  private announce(batch: Queued[], { outcomes, lockWait }: AppendResult): void {
    const committed: Entry[] = [];
    batch.forEach((write, index) => {
      const outcome = outcomes[index];
      if (outcome === undefined) {
        write.reject(new Error('log_append gave no outcome for a write'));
      } else if ('refusal' in outcome) {
        write.resolve({ committed: false, refusal: outcome.refusal });
      } else {
        write.entries.forEach(({ kind, data }, n) => {
          committed.push({ position: outcome.first + n, kind: kind.name, data, trace: write.trace });
        });
        write.resolve({ committed: true, last: outcome.first + write.entries.length - 1 });
      }
    });
    this.stream.publish(committed, topicsOf(batch.flatMap((write) => write.entries)));
    this.follower.offer(committed);
    this.batchSize.observe(committed.length);
    this.lockWait.observe(lockWait);
  }
}
