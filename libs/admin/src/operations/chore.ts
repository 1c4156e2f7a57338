import { DatabaseUnavailableError, type Logger } from '@ganglion/platform';

/** How soon the work of a replica that has died is noticed, after its lease has run out. */
const LOOK_EVERY_MS = 2000;

/** Work that is derived from Postgres. It is looked for when news comes, and now and then regardless. */
export class Chore {
  private timer: NodeJS.Timeout | undefined;
  private isRunning = false;
  private isDue = false;

  constructor(
    private readonly logger: Logger,
    private readonly failure: string,
    private readonly work: () => Promise<unknown>,
  ) {}

  start(): void {
    this.timer = setInterval(this.wake, LOOK_EVERY_MS).unref();
    this.wake();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  readonly wake = (): void => {
    this.isDue = true;
    if (!this.isRunning) void this.run();
  };

  private async run(): Promise<void> {
    this.isRunning = true;
    while (this.isDue && this.timer !== undefined) {
      this.isDue = false;
      await this.work().catch((err: unknown) => {
        // The barrier reports an outage, once.
        if (!(err instanceof DatabaseUnavailableError)) this.logger.warn({ err }, this.failure);
      });
    }
    this.isRunning = false;
  }
}
