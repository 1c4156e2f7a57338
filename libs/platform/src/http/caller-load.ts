import { PoolQueue } from '../database/pool-queue.ts';
import { keyOfCaller, type CallerId } from '../limits/caller.ts';
import { MIB } from '../limits/memory-limit.ts';
import type { PostpaidLimits } from '../limits/postpaid-limits.ts';
import type { Share } from './admission.ts';

/** A request with a heavy body takes a slot for each so many bytes, so that such bodies are parsed one at a time. */
const WEIGHT_PER_SLOT = 256 * 1024;
const MAX_HELD_BYTES = 16 * MIB;
/** So that one large answer on a slow line does not hold up its client's other requests. */
export const MAX_COUNTED_BYTES = MAX_HELD_BYTES / 2;
const SERVICE_FACTOR = 4;

/** What one caller's requests are using of this process. It lasts for as long as any is open. */
export class CallerLoad {
  readonly key: string;
  readonly connections: PoolQueue;
  requests = 0;
  /** Of rows that have been read, and of answers that have not. */
  heldBytes = 0;
  private slots = 0;
  /** A bridge speaks for many users. */
  private readonly factor: number;

  constructor(
    private readonly id: CallerId,
    private readonly poolSize: number,
    private readonly work: PostpaidLimits,
  ) {
    this.key = keyOfCaller(id);
    this.factor = id.kind === 'service' ? SERVICE_FACTOR : 1;
    this.connections = new PoolQueue(Math.ceil(poolSize * (id.kind === 'service' ? 0.75 : 0.5)));
  }

  charge(ms: number): void {
    if (this.id.kind !== 'service') this.work.charge('work', this.key, ms);
  }

  /** For a request whose body has this weight. */
  shareFor(weight: number): Share {
    const most = this.poolSize * this.factor;
    const slots = Math.min(Math.ceil((weight + 1) / WEIGHT_PER_SLOT), most);
    return {
      waitMs: () => this.work.waitMs('work', this.key),
      isFull: () => this.slots + slots > most || this.heldBytes >= MAX_HELD_BYTES * this.factor,
      isQueued: () => this.connections.waiting > 0,
      take: () => void (this.slots += slots),
      release: () => void (this.slots -= slots),
    };
  }
}
