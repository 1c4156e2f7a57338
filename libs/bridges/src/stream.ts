import { pause, type LogFollower, type LogGaps } from '@ganglion/platform';
import type { AppService } from '@ganglion/users';
import type { ServiceCursors } from './cursors.ts';
import type { Packer } from './packer.ts';
import type { Activity } from './sections/activity.ts';
import type { ServiceCourier } from './service-courier.ts';

/** One transaction covers this many positions of the log at most. */
const WINDOW = 100;
const MAX_PENDING = 50_000;
const ACTIVITY_PER_TRANSACTION = 100;
/** On a busy server, most of what happens is not for this service, and is better looked at in bulk. */
const IDLE_PAUSE_MS = 20;
/** A ping may end a back-off meanwhile. */
const LONGEST_PAUSE_MS = 1000;
/** The stored cursor may trail over a stretch that had nothing. */
const MAX_UNSAVED = 1000;

function takeFrom(pending: Set<string>): string[] {
  const taken = [...pending.values().take(ACTIVITY_PER_TRANSACTION)];
  for (const id of taken) pending.delete(id);
  return taken;
}

/** One service's way through the log, one transaction at a time. It waits for no other service. */
export class Stream {
  private readonly pending = { typing: new Set<string>(), presence: new Set<string>() };
  /** Known only while no transaction is in flight. */
  private cursor: { saved: number; read: number } | undefined;

  constructor(
    readonly service: AppService,
    private readonly cursors: ServiceCursors,
    private readonly packer: Packer,
    private readonly courier: ServiceCourier,
    private readonly follower: LogFollower,
    private readonly gaps: LogGaps,
  ) {}

  get depth(): number {
    return this.pending.typing.size + this.pending.presence.size;
  }

  note(kind: keyof Activity, id: string): void {
    if (this.depth < MAX_PENDING) this.pending[kind].add(id);
  }

  forget(): void {
    this.cursor = undefined;
  }

  async step(stop: AbortSignal): Promise<boolean> {
    const { service, cursor } = this;
    if (cursor === undefined) return this.resume(stop);
    const lag = this.follower.position - cursor.read;
    if (lag < 0 || lag + this.depth === 0) return false;
    const range = { after: cursor.read, upTo: Math.min(cursor.read + lag, this.gaps.advance(cursor.read, WINDOW)) };
    // Typing now would be out of place among the events of an hour ago.
    const { typing, presence } = this.pending;
    const activity =
      lag > WINDOW ? { typing: [], presence: [] } : { typing: takeFrom(typing), presence: takeFrom(presence) };
    const packed = await this.packer.pack(service, range, activity);
    if (packed === undefined) {
      cursor.read = range.upTo;
      if (cursor.read - cursor.saved >= MAX_UNSAVED) {
        if (await this.cursors.skip(service.id, cursor.saved, cursor.read)) cursor.saved = cursor.read;
        else this.forget();
      }
      if (lag <= WINDOW) await pause(IDLE_PAUSE_MS, stop);
      return true;
    }
    const transaction = await this.cursors.begin(service.id, cursor.saved, packed);
    if (transaction && (await this.courier.send(service, transaction, 0, stop)))
      cursor.saved = cursor.read = packed.upTo;
    else this.forget();
    return true;
  }

  /** Reads the stored cursor, or sends again the transaction that is in flight. */
  private async resume(stop: AbortSignal): Promise<boolean> {
    const stored = await this.cursors.find(this.service.id);
    if (stored === undefined) return false;
    const { position, inFlight, failures, waitMs } = stored;
    if (inFlight === null) {
      if (!(await this.sendBacklog(position, stop))) this.cursor = { saved: position, read: position };
    } else if (waitMs > 0) await pause(Math.min(waitMs, LONGEST_PAUSE_MS), stop);
    else await this.courier.send(this.service, inFlight, failures, stop);
    return true;
  }

  /** Sends the next of the events that an import left, which come before all others. False if there are none. */
  private async sendBacklog(position: number, stop: AbortSignal): Promise<boolean> {
    const { service } = this;
    const positions = await this.cursors.backlog(service.id, WINDOW);
    const last = positions.at(-1);
    if (last === undefined) return false;
    const packed = await this.packer.packEvents(service, positions);
    if (packed === undefined) await this.cursors.skipBacklog(service.id, last);
    const transaction = packed && (await this.cursors.begin(service.id, position, packed));
    if (transaction) await this.courier.send(service, transaction, 0, stop);
    return true;
  }
}
