import { setTimeout as sleep } from 'node:timers/promises';
import { type Logger, messageOf } from '@ganglion/platform';

const FIRST_DELAY_MS = 100;
const LONGEST_DELAY_MS = 10_000;
/** A child that has lived this long was not crashing in a loop. */
const STABLE_MS = 10_000;

/** One life of a child, from the moment at which it is ready. */
export interface Running {
  /** Resolves to how it ended. */
  readonly exited: Promise<string>;
  stop(): Promise<void>;
}

export interface ChildSpec<T extends Running = Running> {
  readonly name: string;
  readonly replica: number;
  /** Where it serves its metrics and health, if it does. */
  readonly operationsSocket?: string;
  /** Resolves once it is ready. When this rejects, as it should soon after `signal` aborts, nothing is left running. */
  launch(signal: AbortSignal): Promise<T>;
}

export function restartDelay(failures: number): number {
  return Math.min(FIRST_DELAY_MS * 2 ** failures, LONGEST_DELAY_MS);
}

/** Keeps one process running. */
export class Child<T extends Running = Running> {
  private readonly stopped = new AbortController();
  private running: Running | undefined;
  private life: Promise<void> = Promise.resolve();

  constructor(
    readonly spec: ChildSpec<T>,
    private readonly logger: Pick<Logger, 'warn' | 'info' | 'error'>,
    private readonly onRestart: () => void,
  ) {}

  get isUp(): boolean {
    return this.running !== undefined;
  }

  /** A child that fails its first start is not restarted: that is a fault for the operator to mend. */
  start(signal: AbortSignal): Promise<T> {
    const ending = AbortSignal.any([signal, this.stopped.signal]);
    const first = this.spec.launch(ending);
    this.life = first.then(
      (running) => this.keepAlive(running, ending),
      () => undefined,
    );
    return first;
  }

  async stop(): Promise<void> {
    this.stopped.abort();
    await this.running?.stop();
    await this.life;
  }

  private async keepAlive(first: Running, ending: AbortSignal): Promise<void> {
    const label = `${this.spec.name} ${this.spec.replica}`;
    let failures = 0;
    let next: Running | undefined = first;
    while (true) {
      if (next !== undefined) {
        const began = performance.now();
        const how = await this.watch(next);
        if (ending.aborted) return;
        if (performance.now() - began > STABLE_MS) failures = 0;
        this.logger.warn(`${label} ended (${how}); restarting it`);
      }
      try {
        await sleep(restartDelay(failures++), undefined, { signal: ending });
        this.onRestart();
        next = await this.spec.launch(ending);
        this.logger.info(`${label} is back`);
      } catch (error) {
        if (ending.aborted) return;
        this.logger.error(`${label} did not restart, and will be tried again: ${messageOf(error)}`);
        next = undefined;
      }
    }
  }

  private async watch(running: Running): Promise<string> {
    this.running = running;
    // It became ready just as it was being stopped.
    if (this.stopped.signal.aborted) await running.stop();
    const how = await running.exited;
    this.running = undefined;
    return how;
  }
}
