import { Injectable } from '@nestjs/common';
import type { Histogram } from 'prom-client';
import { DatabaseUnavailableError } from '../database/pool.ts';
import { FairQueue } from '../http/fair-queue.ts';
import { overloaded } from '../http/matrix-error.ts';
import { WRITE_LIMITS } from '../limits/batches.ts';
import { MEMORY } from '../limits/memory-limit.ts';
import { currentScope, inScope, type RequestScope } from '../limits/scope.ts';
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
  readonly caller: string;
  readonly scope: RequestScope | undefined;
  readonly entries: readonly NewEntry[];
  readonly json: string;
  readonly life: Head['life'];
  readonly trace: string | undefined;
  readonly resolve: (result: WriteResult<unknown>) => void;
  readonly reject: (error: unknown) => void;
}

/** The callers' shares of bodies keep requests below this. */
const MAX_QUEUED_CHARACTERS = MEMORY.bodies;
/** Every writer waits for the lock, so time under it is dearer than other work. */
const LOCK_COST = 2;

/**
 * Appends to the log. Whatever is waiting when one append ends becomes the next batch, up to `WRITE_LIMITS`. Callers take
 * turns, so that a small write waits for at most one of each caller that has many.
 */
@Injectable()
export class LogWriter {
  private readonly queue = new FairQueue<Queued>();
  private queuedCharacters = 0;
  private flushing = false;
  private readonly batchSize: Histogram;
  private readonly lockWait: Histogram;
  private readonly batchBytes: Histogram;

  constructor(
    private readonly store: LogStore,
    private readonly stream: LogStream,
    private readonly follower: LogFollower,
    metrics: Metrics,
  ) {
    metrics.queue('log_writes', () => this.queue.size);
    const sizes = [1, 2, 4, 8, 16, 32, 64, 128, 256];
    this.batchSize = metrics.histogram('log_append_batch_entries', 'Entries committed by one append.', [], sizes);
    this.lockWait = metrics.histogram('log_append_lock_wait_seconds', "How long an append waited for the log's lock.");
    const lengths = [1, 4, 16, 64, 256, 512, 1024, 4096].map((kib) => kib * 1024);
    this.batchBytes = metrics.histogram(
      'log_append_batch_bytes',
      'What one append brought under the lock.',
      [],
      lengths,
    );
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
      inScope(undefined, () => setImmediate(() => void this.flush()));
    }
    const scope = currentScope();
    return new Promise((resolve, reject) => {
      this.queue.add({
        caller: scope?.caller ?? '',
        scope,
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
    while (this.queue.size > 0) await this.commit(this.takeBatch());
    this.flushing = false;
  }

  private takeBatch(): Queued[] {
    const batch: Queued[] = [];
    let [characters, entries] = [0, 0];
    const fits = (write: Queued): boolean =>
      batch.length === 0 || (write.life === batch[0]?.life && characters + write.json.length <= WRITE_LIMITS.bytes);
    for (
      let write = this.queue.shift();
      write;
      write = entries < WRITE_LIMITS.count ? this.queue.shift(fits) : undefined
    ) {
      batch.push(write);
      characters += write.json.length;
      entries += Math.max(write.entries.length, 1);
    }
    this.queuedCharacters -= characters;
    return batch;
  }

  private async commit(batch: Queued[]): Promise<void> {
    let result: AppendResult;
    const [writes, began] = [`[${batch.map((write) => write.json).join(',')}]`, performance.now()];
    try {
      result = await this.store.append(writes, batch[0]?.life ?? null);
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
    const heldMs = performance.now() - began - result.lockWait * 1000;
    for (const { scope, json } of batch) scope?.charge((LOCK_COST * heldMs * json.length) / writes.length);
    this.batchBytes.observe(writes.length);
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
