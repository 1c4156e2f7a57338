import { PoolQueue } from '../database/pool-queue.ts';
import { keyOfCaller, type CallerId } from '../limits/caller.ts';
import { MIB } from '../limits/memory-limit.ts';
import type { PostpaidLimits } from '../limits/postpaid-limits.ts';
import type { Share } from './admission.ts';

/**
 * Heavier bodies each block the process for a while. A caller's are served one at a time, each followed by a pause as long as
 * it took, so that another's request meets one of them and not one at each of its steps.
 */
const HEAVY_BYTES = 256 * 1024;
const MAX_PAUSE_MS = 250;
const MAX_HELD_BYTES = 16 * MIB;
/** So that one large answer on a slow line does not hold up its client's other requests. */
export const MAX_COUNTED_BYTES = MAX_HELD_BYTES / 2;
const SERVICE_FACTOR = 4;

/** What one caller's requests are using of this process. It lasts for as long as any is open. */
export class CallerLoad {
  readonly key: string;
  readonly connections: PoolQueue;
  /** Its other large bodies are left on their connections, where they cost little and need not be refused. */
  readonly largeBodies: PoolQueue;
  /** Of rows that have been read, and of answers that have not. */
  heldBytes = 0;
  private slots = 0;
  private users = 0;
  private isBusyWithHeavy = false;
  /** A bridge speaks for many users. */
  private readonly factor: number;

  constructor(
    private readonly id: CallerId,
    private readonly poolSize: number,
    private readonly work: PostpaidLimits,
    private readonly onUnused: () => void,
  ) {
    this.key = keyOfCaller(id);
    this.factor = id.kind === 'service' ? SERVICE_FACTOR : 1;
    this.connections = new PoolQueue(Math.ceil(poolSize * (id.kind === 'service' ? 0.75 : 0.5)));
    this.largeBodies = new PoolQueue(id.kind === 'account' ? 2 : 8);
  }

  /** How long `rate_limit.work` holds it back. */
  get waitMs(): number {
    return this.work.waitMs('work', this.key);
  }

  enter(): void {
    this.users += 1;
  }

  leave(): void {
    if (--this.users === 0) this.onUnused();
  }

  charge(ms: number): void {
    if (this.id.kind !== 'service') this.work.charge('work', this.key, ms);
  }

  /** For a request whose body has this weight. */
  shareFor(weight: number): Share {
    const isHeavy = weight > HEAVY_BYTES;
    let takenAt = 0;
    return {
      waitMs: () => this.waitMs,
      isFull: () =>
        this.slots >= this.poolSize * this.factor ||
        this.heldBytes >= MAX_HELD_BYTES * this.factor ||
        (isHeavy && this.isBusyWithHeavy),
      mustKeepSlot: () => isHeavy || this.connections.waiting > 0,
      take: () => {
        this.slots += 1;
        this.isBusyWithHeavy ||= isHeavy;
        takenAt = performance.now();
      },
      release: () => {
        this.slots -= 1;
        if (isHeavy) this.pause(Math.min(performance.now() - takenAt, MAX_PAUSE_MS));
      },
    };
  }

  private pause(ms: number): void {
    this.enter();
    setTimeout(() => {
      this.isBusyWithHeavy = false;
      this.leave();
    }, ms).unref();
  }
}
