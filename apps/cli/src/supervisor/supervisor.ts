import { type Logger, Metrics } from '@ganglion/platform';
import { Child, type ChildSpec, type Running } from './child.ts';

/** In the order in which they stop: workers need the stores until they have drained. */
const TIERS = ['workers', 'stores'] as const;
type Tier = (typeof TIERS)[number];

/** The processes under `ganglion start`. */
export class Supervisor {
  readonly metrics = new Metrics('supervisor');
  private readonly tiers: Record<Tier, Child[]> = { workers: [], stores: [] };
  private started = false;

  constructor(
    readonly logger: Logger,
    /** Aborted when the server has been asked to stop. */
    readonly stopping: AbortSignal,
  ) {}

  get children(): Child[] {
    return Object.values(this.tiers).flat();
  }

  get isUp(): boolean {
    return this.started && !this.stopping.aborted && this.children.every((child) => child.isUp);
  }

  /** Starts a child, and restarts it whenever it dies. Resolves once it is first ready. */
  async keep<T extends Running>(tier: Tier, spec: ChildSpec<T>): Promise<T> {
    this.stopping.throwIfAborted();
    const labels = { child: spec.name, replica: String(spec.replica) };
    const restarts = this.metrics
      .counter('child_restarts_total', 'Attempts to restart a child of the supervisor.', Object.keys(labels))
      .labels(labels);
    restarts.inc(0);
    const child = new Child(spec, this.logger, () => restarts.inc());
    this.metrics.gauge('child_up', 'Whether a child of the supervisor is running.', () => Number(child.isUp), labels);
    this.tiers[tier].push(child);
    return child.start(this.stopping);
  }

  markStarted(): void {
    this.started = true;
  }

  async stop(): Promise<void> {
    for (const tier of TIERS) await Promise.all(this.tiers[tier].map((child) => child.stop()));
  }
}
