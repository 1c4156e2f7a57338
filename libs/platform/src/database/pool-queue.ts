/** A transaction that asks for a second connection could otherwise wait for ever on a full pool. */
const STANDSTILL_MS = 30_000;

/**
 * Gives out a pool's connections in order of arrival. pg's own queue fails a caller after a fixed wait, however well the
 * pool is moving, and so wastes whatever that caller's request has cost. This one gives up only when nothing moves.
 */
export class PoolQueue {
  private taken = 0;
  private readonly waiters: PromiseWithResolvers<void>[] = [];
  private standstill: NodeJS.Timeout | undefined;

  constructor(private readonly size: number) {}

  get busy(): number {
    return this.taken;
  }

  get waiting(): number {
    return this.waiters.length;
  }

  /** Gives nothing if there is no need to wait. */
  take(): Promise<void> | undefined {
    if (this.taken < this.size) {
      this.taken += 1;
      return undefined;
    }
    const waiter: PromiseWithResolvers<void> = Promise.withResolvers();
    this.waiters.push(waiter);
    this.standstill ??= setTimeout(() => this.fail(new Error('No connection became free')), STANDSTILL_MS).unref();
    return waiter.promise;
  }

  release(): void {
    const next = this.waiters.shift();
    if (next === undefined) this.taken -= 1;
    else next.resolve();
    if (this.waiters.length > 0) this.standstill?.refresh();
    else this.stopTimer();
  }

  fail(error: unknown): void {
    for (const { reject } of this.waiters.splice(0)) reject(error);
    this.stopTimer();
  }

  private stopTimer(): void {
    clearTimeout(this.standstill);
    this.standstill = undefined;
  }
}
