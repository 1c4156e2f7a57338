import { DatabaseUnavailableError } from '../database/pool.ts';
import { inScope } from '../limits/scope.ts';
import type { Logger } from '../logger.ts';
import type { Leases } from './leases.ts';
import { pause } from './pause.ts';

const POLL_MS = 2000;
/** How often a replica asks for a lease that another one keeps. */
const ASK_EVERY_MS = 1000;

/** Work that is derived from Postgres. A key is what has a lease of its own, such as a room. */
export interface LoopDefinition<Key> {
  /** The name of the key's lease. Keys with the same name are the same key. */
  lease(key: Key): string;
  /**
   * Does some of the work, if there is any, and gives whether there is more. `lost` is aborted when another replica may
   * have the lease, and `stop` also when the loop stops.
   */
  step(key: Key, stop: AbortSignal, lost: AbortSignal): Promise<boolean>;
  /** Wakes the keys that have work, such as those whose step failed or whose replica died. */
  poll?(): unknown;
  readonly pollMs?: number;
  /** A wake beyond this many active keys is left to a later poll. */
  readonly maxActive?: number;
  /** The lease is kept while there is no work, so that steps may keep a cursor in memory. */
  readonly keepsLease?: boolean;
  /** The lease is newly taken, so what the last step knew may be stale. A step that fails gives the lease up. */
  reset?(key: Key): void;
  /** How a failure is logged. The default is a warning. */
  readonly failureLevel?: 'warn' | 'error';
}

interface Run {
  readonly ending: AbortController;
  isHeld: boolean;
  isWoken: boolean;
  resume?: () => void;
}

/** Takes a key's steps one after another, on one replica at a time. It needs only Postgres. */
export class LeasedLoop<Key = void> {
  /** By lease name. */
  private readonly runs = new Map<string, Run>();
  private state: 'new' | 'waiting' | 'polling' = 'new';
  private isStopped = false;
  private pollAt = Infinity;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly definition: LoopDefinition<Key>,
    private readonly leases: Leases,
    private readonly logger: Logger,
  ) {}

  /** How many keys this replica works on, or asks for. */
  get active(): number {
    return this.runs.size;
  }

  isActive(key: Key): boolean {
    return this.runOf(key) !== undefined;
  }

  holds(key: Key): boolean {
    return this.runOf(key)?.isHeld ?? false;
  }

  /** Polls, and acts on wakes, from here on. */
  start(): void {
    if (this.state === 'new' && !this.isStopped) void this.poll();
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
    for (const { ending } of this.runs.values()) ending.abort();
  }

  /** Asks for a step. It begins after the caller's turn, so the wakes of one batch of log entries share it. */
  wake(key: Key): void {
    const run = this.runOf(key);
    if (run) {
      run.isWoken = true;
      run.resume?.();
    } else if (this.state !== 'new' && this.active < (this.definition.maxActive ?? Infinity)) {
      this.run(key).catch((err: unknown) => this.report(err, this.definition.lease(key)));
    }
  }

  /** Brings the next poll forward. */
  pollWithin(ms: number): void {
    this.pollAt = Math.min(this.pollAt, performance.now() + ms);
    if (this.state !== 'waiting' || this.isStopped) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => void this.poll(), Math.max(this.pollAt - performance.now(), 0)).unref();
  }

  /** Resolves when the key's lease is given up, or rejects as its step did. Does nothing for a key that is active. */
  async run(key: Key): Promise<void> {
    const lease = this.definition.lease(key);
    if (this.isStopped || this.runs.has(lease)) return;
    const run: Run = { ending: new AbortController(), isHeld: false, isWoken: true };
    const { signal } = run.ending;
    this.runs.set(lease, run);
    try {
      // A wake may come while the lease is asked for, or given up.
      while (run.isWoken && !signal.aborted) {
        run.isWoken = false;
        // The steps serve everybody, whichever request woke them.
        const holding = inScope(undefined, () => this.leases.hold(lease, (lost) => this.takeSteps(key, run, lost)));
        if (this.definition.keepsLease) {
          await holding.catch((err: unknown) => this.report(err, lease));
          await pause(ASK_EVERY_MS, signal);
          run.isWoken = true;
        } else await holding;
      }
    } finally {
      if (this.runs.get(lease) === run) this.runs.delete(lease);
    }
  }

  /** Stops the key's step, and gives up its lease. */
  end(key: Key): void {
    this.runOf(key)?.ending.abort();
    this.runs.delete(this.definition.lease(key));
  }

  private runOf(key: Key): Run | undefined {
    return this.runs.get(this.definition.lease(key));
  }

  private async takeSteps(key: Key, run: Run, lost: AbortSignal): Promise<void> {
    const stop = AbortSignal.any([lost, run.ending.signal]);
    const resume = (): void => run.resume?.();
    const isIdle = (): boolean => !run.isWoken && !stop.aborted;
    stop.addEventListener('abort', resume);
    run.isHeld = true;
    try {
      this.definition.reset?.(key);
      // The previous holder may have left work for the poll.
      if (this.definition.keepsLease) this.pollWithin(0);
      while (!stop.aborted) {
        run.isWoken = false;
        if ((await this.definition.step(key, stop, lost)) || !isIdle()) continue;
        if (!this.definition.keepsLease) return;
        await new Promise<void>((resolve) => (run.resume = resolve));
      }
    } catch (err) {
      if (!stop.aborted) throw err;
    } finally {
      run.isHeld = false;
      stop.removeEventListener('abort', resume);
    }
  }

  private async poll(): Promise<void> {
    this.state = 'polling';
    this.pollAt = Infinity;
    try {
      await inScope(undefined, () => this.definition.poll?.());
    } catch (err) {
      this.report(err);
    }
    this.state = 'waiting';
    this.pollWithin(this.definition.pollMs ?? POLL_MS);
  }

  /** Logs a failure of the work, unless its cause is known. */
  report(err: unknown, lease?: string): void {
    // The barrier reports an outage, once, and a stopping process has closed its pool.
    if (err instanceof DatabaseUnavailableError || this.isStopped) return;
    this.logger[this.definition.failureLevel ?? 'warn'](
      { err, lease },
      'Background work failed, and will be tried again',
    );
  }
}
