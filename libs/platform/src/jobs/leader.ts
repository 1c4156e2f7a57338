import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from '../logger.ts';
import type { Leases } from './leases.ts';

const ASK_EVERY_MS = 1000;
const SWEEP_EVERY_MS = 2000;

/** Ends early, and without an error, when the signal is aborted. */
export const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  delay(ms, undefined, { signal }).catch(() => undefined);

/** Standing work, such as following the log from a cursor. */
export interface Duty {
  readonly lease: string;
  /** What the last step knew may no longer hold: this replica has just taken over, or that step failed. */
  forget(): void;
  /** Gives whether there is more to do. It is also called when there may be nothing. */
  step(over: AbortSignal): Promise<boolean>;
  /** Finds work that was lost. */
  sweep?(): Promise<void>;
}

/** Has one replica at a time do a duty, step by step. The others ask for its lease every second. */
export class Leader {
  /** Set while this replica has the duty. */
  private over: AbortSignal | undefined;
  private isWanted = false;
  private running: Promise<void> | undefined;

  constructor(
    private readonly duty: Duty,
    private readonly leases: Leases,
    private readonly logger: Logger,
  ) {}

  get isLeading(): boolean {
    return this.over !== undefined;
  }

  async compete(until: AbortSignal): Promise<void> {
    const { lease } = this.duty;
    while (!until.aborted) {
      await this.leases
        .hold(lease, (lost) => this.lead(AbortSignal.any([lost, until])))
        .catch((err: unknown) => this.logger.debug({ err, lease }, 'Could not ask for a lease'));
      await pause(ASK_EVERY_MS, until);
    }
  }

  /** Asks for a step, if this replica has the duty. */
  nudge(): void {
    const { over } = this;
    if (over === undefined) return;
    this.isWanted = true;
    // A log entry's other subscribers have yet to see it, and those of the same batch are worth waiting for.
    this.running ??= Promise.resolve().then(() => this.run(over));
  }

  private async lead(over: AbortSignal): Promise<void> {
    this.duty.forget();
    this.over = over;
    while (!over.aborted) {
      // This also takes up a step that failed.
      this.nudge();
      await this.duty.sweep?.().catch((err: unknown) => this.report(err));
      await pause(SWEEP_EVERY_MS, over);
    }
    this.over = undefined;
    await this.running;
  }

  private async run(over: AbortSignal): Promise<void> {
    try {
      while (this.isWanted && !over.aborted) {
        this.isWanted = false;
        if (await this.duty.step(over)) this.isWanted = true;
      }
    } catch (err) {
      this.duty.forget();
      if (!over.aborted) this.report(err);
    } finally {
      this.running = undefined;
    }
  }

  private report(err: unknown): void {
    this.logger.warn({ err, lease: this.duty.lease }, 'Background work failed, and will be tried again');
  }
}
