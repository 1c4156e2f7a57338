// Released names that have since changed or moved. They keep working, and no code here uses them.
import { DeliveryThrottle, type Queues } from './jobs/delivery-throttle.ts';
import type { LeasedLoop } from './jobs/leased-loop.ts';
import type { Leases } from './jobs/leases.ts';
import { Loops } from './jobs/loops.ts';
import type { WakeJobs } from './jobs/wake-jobs.ts';
import type { Logger } from './logger.ts';

/** Superseded by `LoopDefinition`. */
export interface Duty {
  readonly lease: string;
  forget(): void;
  step(over: AbortSignal): Promise<boolean>;
  sweep?(): Promise<void>;
}

/** Superseded by a `LeasedLoop` that keeps its lease. */
export class Leader {
  private loop: LeasedLoop | undefined;

  constructor(
    private readonly duty: Duty,
    private readonly leases: Leases,
    private readonly logger: Logger,
  ) {}

  get isLeading(): boolean {
    return this.loop?.holds() ?? false;
  }

  async compete(until: AbortSignal): Promise<void> {
    const { duty } = this;
    const loop = new Loops(this.leases, until, this.logger).add({
      lease: () => duty.lease,
      keepsLease: true,
      reset: () => duty.forget(),
      step: (_, stop) => duty.step(stop),
      poll: async () => {
        this.nudge();
        if (this.isLeading) await duty.sweep?.();
      },
    });
    this.loop = loop;
    const running = loop.run();
    loop.start();
    await running;
  }

  nudge(): void {
    this.loop?.wake();
  }
}

/** Superseded by `DeliveryThrottle`. */
export class Dispatcher<Due extends { readonly failures: number }> extends DeliveryThrottle<Due> {
  constructor(queues: Queues<Due>, jobs: WakeJobs, leases: Leases, draining: AbortSignal, logger: Logger) {
    super(queues, jobs, new Loops(leases, draining, logger));
  }
}
