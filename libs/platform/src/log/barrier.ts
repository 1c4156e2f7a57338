import { Injectable } from '@nestjs/common';
import { Logger, messageOf } from '../logger.ts';
import { LogFollower } from './log-follower.ts';
import { LogStream } from './log-stream.ts';

/** A writer may die between its commit and its publish, so an idle worker still looks at the head now and then. */
const POLL_MS = 1000;
const POLL_WITHOUT_REDIS_MS = 100;
/** Shorter than three readiness probes, since the last write before an outage may be published during it. */
const CUT_OFF_MS = 5000;

/** Lets a request begin only when this process has seen everything that was committed before it arrived. */
@Injectable()
export class Barrier {
  /** Those who arrived after the query in flight was sent. Its answer may be too old for them. */
  private next: PromiseWithResolvers<void> | undefined;
  private querying = false;
  private lastQueryAt = 0;
  private reachable = true;
  /** While Postgres is away: the newest position on Redis, and when another process last raised it. */
  private published: { position: number; at: number } | undefined;
  private stopped = false;
  private poll: NodeJS.Timeout | undefined;

  constructor(
    private readonly follower: LogFollower,
    private readonly stream: LogStream,
    private readonly logger: Logger,
  ) {}

  /** Whether the last look at the head succeeded. */
  get isHealthy(): boolean {
    return this.reachable;
  }

  /** Whether others go on writing to the Postgres that this process cannot reach. */
  get isCutOff(): boolean {
    return !this.reachable && performance.now() - (this.published?.at ?? -Infinity) < CUT_OFF_MS;
  }

  pass(): Promise<void> {
    this.next ??= Promise.withResolvers();
    if (!this.querying) {
      this.querying = true;
      // Requests read in the same turn of the event loop share one query.
      setImmediate(() => void this.query());
    }
    return this.next.promise;
  }

  start(): void {
    const look = (): void => {
      const dueInMs = this.stream.isUp ? this.lastQueryAt + POLL_MS - performance.now() : 0;
      if (dueInMs <= 0) this.pass().catch(() => undefined); // `query` reports the outage.
      this.poll = setTimeout(look, Math.max(dueInMs, POLL_WITHOUT_REDIS_MS));
    };
    this.poll = setTimeout(look, POLL_WITHOUT_REDIS_MS);
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.poll);
  }

  private async query(): Promise<void> {
    for (let waiting = this.next; waiting !== undefined; waiting = this.next) {
      this.next = undefined;
      try {
        this.follower.reach(await this.readHead()).then(waiting.resolve, waiting.reject);
      } catch (error) {
        // A process that stops closes its pool, which fails the query though Postgres is there.
        if (this.reachable && !this.stopped) this.logger.error(`Postgres is away: ${messageOf(error)}`);
        if (this.reachable) this.published = undefined;
        this.reachable = false;
        waiting.reject(error);
        if (this.stream.isUp) this.watchOthers().catch(() => undefined); // Without Redis, nothing is known of them.
      }
    }
    this.querying = false;
  }

  private async watchOthers(): Promise<void> {
    const position = await this.stream.newest();
    this.published ??= { position, at: -Infinity };
    if (position > this.published.position) this.published = { position, at: performance.now() };
  }

  private async readHead(): Promise<number> {
    this.lastQueryAt = performance.now();
    const head = await this.follower.readHead();
    if (!this.reachable) this.logger.info('Postgres is back');
    this.reachable = true;
    return head;
  }
}
