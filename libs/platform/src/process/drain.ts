/** The injection token for the signal that the process has been asked to stop. */
export class Drain {
  /** Aborted when whatever still waits must be answered: at once, unless there is a gradual start to the drain. */
  readonly signal: AbortSignal;
  private start: (() => Promise<void>) | undefined;

  constructor(asked: AbortSignal) {
    const controller = new AbortController();
    const abort = (): void => controller.abort(asked.reason);
    this.signal = controller.signal;
    if (asked.aborted) abort();
    else asked.addEventListener('abort', () => (this.start ? void this.start().then(abort, abort) : abort()));
  }

  /** For the one part of a process that has clients to hand over to other replicas. */
  startWith(task: () => Promise<void>): void {
    this.start = task;
  }
}
