import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { sizeOf } from '../limits/size-of.ts';
import { Logger } from '../logger.ts';
import { Metrics } from '../metrics/metrics.ts';
import { tracing } from '../tracing/tracing.ts';
import type { Entry, EntryKind, Subscriber } from './entry.ts';
import { IdleSubscription } from './idle-subscription.ts';
import { Interests, topicOf } from './interests.ts';
import { LogStore, type Head } from './log-store.ts';
import { LogStream, type ReadDelay } from './log-stream.ts';
import { ReadThrottle } from './read-throttle.ts';

/** How long a missing entry may take to come from Redis before it is read from Postgres. */
const GRACE_MS = 10;
/** An event, with the one that it replaces, may be 128 KiB. */
const FILL_LIMIT = 100;
const MAX_EARLY_BYTES = 8 * 1024 * 1024;

interface Subscription {
  readonly kind: EntryKind<unknown>;
  readonly subscribers: Subscriber<unknown>[];
}

interface Waiter {
  readonly position: number;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/** Applies every entry of the log to this process's subscribers, once and in order, wherever it comes from. */
@Injectable()
export class LogFollower {
  /** What ends an idle period. */
  readonly interests = new Interests(() => this.readDelay?.interrupt());
  private applied = 0;
  private head = 0;
  /** Counts resets, so that a read which began before one is thrown away. */
  private epoch = 0;
  private followed: Head['life'] = null;
  private filling = false;
  private replayCount = 0;
  /** The head at the start. Redis is not to blame for what is read up to here. */
  private startedAt = 0;
  private fillTimer: NodeJS.Timeout | undefined;
  private waiters: Waiter[] = [];
  private readonly early = new Map<number, Entry>();
  /** Of all that has been put in `early` since it was last empty. */
  private earlyBytes = 0;
  private readonly subscriptions = new Map<string, Subscription>();
  private readonly stopped = new AbortController();
  private readonly filled: Counter;
  private readDelay: ReadDelay | undefined = new ReadThrottle();

  constructor(
    private readonly store: LogStore,
    private readonly stream: LogStream,
    private readonly logger: Logger,
    private readonly metrics: Metrics,
  ) {
    metrics.gauge('log_head', 'The highest position of the log that this process knows of.', () => this.head);
    metrics.gauge('log_lag_entries', 'Entries known of and not yet applied.', () => this.head - this.applied);
    metrics.queue('log_out_of_order', () => this.early.size);
    this.filled = metrics.counter('log_filled_entries_total', 'Entries read from Postgres for want of Redis.');
  }

  /** Everything up to here has been applied. */
  get position(): number {
    return this.applied;
  }

  /** The life of the log from which all that this process knows was read. */
  get life(): Head['life'] {
    return this.followed;
  }

  subscribe<Data>(kind: EntryKind<Data>, subscriber: Subscriber<Data>): void {
    const subscription = this.subscriptions.get(kind.name) ?? { kind, subscribers: [] };
    subscription.subscribers.push(subscriber);
    this.subscriptions.set(kind.name, subscription);
    if (kind.concerns === undefined) this.interests.add(topicOf(kind.name));
  }

  /** For a process whose clients wait for entries. Others may hear a little later, unless they ask for a position. */
  keepUp(): void {
    this.readDelay = undefined;
  }

  /** For a process that must keep up only with its `interests`. It hears of the rest later, or when it asks. */
  allowIdling(): void {
    this.readDelay = new IdleSubscription(this.stream, this.interests, this.metrics);
  }

  /** @deprecated Use `allowIdling`. */
  allowDozing(): void {
    this.allowIdling();
  }

  /** For a process that answers from the log's tail, and would otherwise begin without one. */
  replayAtStart(count: number): void {
    this.replayCount = count;
  }

  async start(): Promise<void> {
    const found = await this.store.head();
    await this.store.gaps.load();
    const { position, life } = found.life === null ? await this.resume() : found;
    this.startedAt = position;
    this.resetTo({ position: Math.min(Math.max(position - this.replayCount, life ?? 0), position), life });
    this.head = position;
    await this.fillTo(position);
    this.compareWithRedis().catch((err: unknown) => this.logger.debug({ err }, 'The log was not compared with Redis'));
    void this.stream.tail(
      this.stopped.signal,
      (batches) => {
        this.readDelay?.count(batches);
        for (const batch of batches) {
          // A large batch comes without its entries.
          this.head = Math.max(this.head, batch.last);
          if (batch.last > this.applied) this.offer(batch.entries());
        }
      },
      (reader, cursor) => (this.head > this.applied ? undefined : this.readDelay?.take(reader, cursor, this.applied)),
    );
  }

  stop(): void {
    this.stopped.abort();
    this.readDelay?.interrupt();
    clearTimeout(this.fillTimer);
  }

  /** Takes committed entries, in any order and any number of times. */
  offer(entries: readonly Entry[]): void {
    for (const entry of entries) {
      this.head = Math.max(this.head, entry.position);
      if (entry.position === this.applied + 1) {
        for (let next: Entry | undefined = entry; next !== undefined; next = this.early.get(this.applied + 1)) {
          this.apply(next);
        }
      } else if (entry.position > this.applied) {
        this.earlyBytes = (this.early.size === 0 ? 0 : this.earlyBytes) + sizeOf(entry);
        if (this.earlyBytes <= MAX_EARLY_BYTES) this.early.set(entry.position, entry);
      }
    }
    this.wake();
    this.watchForMissing();
  }

  /** Resolves once a position that is known to be committed has been applied. */
  async reach(position: number): Promise<void> {
    if (position <= this.applied) return;
    this.head = Math.max(this.head, position);
    this.watchForMissing();
    await new Promise<void>((resolve, reject) => this.waiters.push({ position, resolve, reject }));
  }

  /** Asks Postgres for the head, and starts afresh from there if the log may not be the one followed so far. */
  async readHead(): Promise<number> {
    const head = await this.currentHead();
    if (head.life !== this.followed) {
      const details = { applied: this.applied, head: head.position };
      this.logger.warn(details, 'The database was restarted or restored; emptying caches');
      this.resetTo(head);
    }
    return head.position;
  }

  /** After a restore for which every worker was stopped, only Redis knows how far the log had come. */
  private async compareWithRedis(): Promise<void> {
    const newest = await this.stream.newest();
    if (newest > Math.max(this.applied, this.startedAt) || this.store.gaps.has(newest)) await this.store.resume(newest);
  }

  private async currentHead(): Promise<Head> {
    const applied = this.applied;
    const head = await this.store.head();
    return head.life === this.followed && head.position >= applied ? head : this.resume();
  }

  /** Gives the head once the log has made any leap that is due, and its gaps are known. */
  private async resume(): Promise<Head> {
    for (;;) {
      await this.store.resume(this.applied);
      const head = await this.store.head();
      await this.store.gaps.load();
      if (head.life !== null) return head;
    }
  }

  /** Moves to a head without applying the entries in between. */
  private resetTo({ position, life }: Head): void {
    this.epoch += 1;
    this.followed = life;
    this.applied = this.head = position;
    this.early.clear();
    for (const { subscribers } of this.subscriptions.values()) {
      for (const subscriber of subscribers) subscriber.reset();
    }
    for (const waiter of this.waiters.splice(0)) waiter.resolve();
  }

  private apply(entry: Entry): void {
    this.applied = entry.position;
    this.early.delete(entry.position);
    const { tracer } = tracing;
    if (tracer && entry.trace !== undefined && this.subscriptions.has(entry.kind)) {
      tracer.follow(entry.trace, `apply ${entry.kind}`, () => this.tell(entry));
    } else this.tell(entry);
  }

  private tell(entry: Entry): void {
    for (const subscriber of this.subscriptions.get(entry.kind)?.subscribers ?? []) {
      try {
        subscriber.apply(entry.data, entry.position);
      } catch (err) {
        this.logger.error({ err, position: entry.position }, 'A subscriber failed on a log entry and was reset');
        subscriber.reset();
      }
    }
  }

  private wake(): void {
    this.waiters = this.waiters.filter((waiter) => {
      if (waiter.position > this.applied) return true;
      waiter.resolve();
      return false;
    });
  }

  private watchForMissing(): void {
    if (this.head <= this.applied) return;
    this.readDelay?.interrupt();
    if (this.filling || this.fillTimer !== undefined || this.stopped.signal.aborted) return;
    const target = this.head;
    if (!this.stream.isUp) {
      void this.fillTo(target);
      return;
    }
    this.fillTimer = setTimeout(() => {
      this.fillTimer = undefined;
      void this.fillTo(target);
    }, GRACE_MS);
  }

  private async fillTo(target: number): Promise<void> {
    const epoch = this.epoch;
    this.filling = true;
    try {
      while (this.applied < target && epoch === this.epoch) await this.fillOnce(epoch);
      this.filling = false;
      this.watchForMissing();
    } catch (error) {
      // The next barrier tries again.
      this.filling = false;
      for (const waiter of this.waiters.splice(0)) waiter.reject(error);
    }
  }

  private async fillOnce(epoch: number): Promise<void> {
    const from = this.applied;
    const rows = await this.store.after(from, FILL_LIMIT);
    const entries = rows[0]?.position === from + 1 ? await this.complete(rows) : undefined;
    if (epoch !== this.epoch) return;
    if (entries === undefined) return this.skipFrom(from, epoch);
    this.filled.inc(entries.filter(({ position }) => position > this.startedAt).length);
    this.offer(entries);
  }

  /** Gives up on entries that were trimmed or leapt over, or that Redis told of and Postgres never had. */
  private async skipFrom(from: number, epoch: number): Promise<void> {
    const known = this.head;
    const current = await this.currentHead();
    const head = current.position;
    if (epoch !== this.epoch || from !== this.applied) return;
    this.logger.warn({ from, head }, 'The log no longer holds the entries that this worker needs; emptying caches');
    // Those who came during the query may need more than it saw.
    const { later = [], served = [] } = Object.groupBy(this.waiters, ({ position }) =>
      position > Math.max(head, known) ? 'later' : 'served',
    );
    this.waiters = served;
    this.resetTo(current);
    this.waiters = later;
    for (const { position } of later) this.head = Math.max(this.head, position);
  }

  /** Adds the data that is kept outside the log. Gives nothing if some of it is gone. */
  private async complete(rows: Entry[]): Promise<Entry[] | undefined> {
    const loaded = new Map<number, unknown>();
    for (const { kind } of this.subscriptions.values()) {
      const positions = rows.filter((row) => row.kind === kind.name).map((row) => row.position);
      if (kind.load === undefined || positions.length === 0) continue;
      const found = await kind.load(this.store.db, positions);
      if (found.size < positions.length) return undefined;
      for (const [position, data] of found) loaded.set(position, data);
    }
    return rows.map((row) => ({ ...row, data: loaded.get(row.position) ?? row.data }));
  }
}
