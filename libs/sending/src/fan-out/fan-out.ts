import { setTimeout as delay } from 'node:timers/promises';
import { DEVICE_LIST_CHANGED } from '@ganglion/devices';
import { ServerPolicy } from '@ganglion/federation';
import { Drain, Leases, LogFollower, Logger, ServerIdentity, type EntryKind } from '@ganglion/platform';
import { RECEIPT_SENT } from '@ganglion/receipts';
import { EventFeed } from '@ganglion/rooms';
import { TO_DEVICE_SENT } from '@ganglion/to-device';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Deliveries } from '../delivery/deliveries.ts';
import { Destinations } from '../queue/destinations.ts';
import { Outbox } from '../queue/outbox.ts';
import { ActivityItems } from './activity-items.ts';
import { Audience } from './audience.ts';
import { Batches } from './batches.ts';

const LEASE = 'federation fan-out';
const ASK_EVERY_MS = 1000;
const SWEEP_EVERY_MS = 2000;

const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  delay(ms, undefined, { signal }).catch(() => undefined);

/**
 * Moves the log's changes into the destinations' queues. One replica does it at a time, and that one also sweeps up the
 * destinations whose job or replica was lost. The log's entries only say when to look.
 */
@Injectable()
export class FanOut implements OnApplicationBootstrap {
  private isLeading = false;
  private isRunning = false;
  private hasChanges = false;
  private hasActivity = false;
  private cursor: number | undefined;

  constructor(
    private readonly batches: Batches,
    private readonly activity: ActivityItems,
    private readonly audience: Audience,
    private readonly outbox: Outbox,
    private readonly destinations: Destinations,
    private readonly deliveries: Deliveries,
    private readonly leases: Leases,
    private readonly follower: LogFollower,
    private readonly policy: ServerPolicy,
    private readonly drain: Drain,
    private readonly logger: Logger,
    identity: ServerIdentity,
    feed: EventFeed,
  ) {
    const inRoom = ({ roomId }: { roomId: string }): void => this.noteChangeIn(roomId);
    feed.subscribe({ apply: inRoom, restate: inRoom, reset: () => this.startAfresh() });
    const on = <Data>(kind: EntryKind<Data>, apply: (data: Data) => unknown): void =>
      follower.subscribe(kind, { apply, reset: () => undefined });
    on(RECEIPT_SENT, (receipt) => receipt.type === 'm.read' && identity.owns(receipt.userId) && inRoom(receipt));
    on(TO_DEVICE_SENT, ({ isOutgoing }) => isOutgoing && this.noteChange());
    on(DEVICE_LIST_CHANGED, ({ userId }) => identity.owns(userId) && this.noteChange());
  }

  onApplicationBootstrap(): void {
    if (this.policy.isEnabled) void this.compete(this.drain.signal);
  }

  private async compete(draining: AbortSignal): Promise<void> {
    while (!draining.aborted) {
      await this.leases
        .hold(LEASE, (lost) => this.lead(AbortSignal.any([lost, draining])))
        .catch((err: unknown) => this.logger.debug({ err }, 'Could not ask for the lease on fan-out'));
      await pause(ASK_EVERY_MS, draining);
    }
  }

  private async lead(over: AbortSignal): Promise<void> {
    this.isLeading = true;
    this.activity.onPending = () => {
      this.hasActivity = true;
      void this.run();
    };
    this.startAfresh();
    while (!over.aborted) {
      // This also takes up a run that failed.
      void this.run();
      await this.destinations.neglected().then(
        (names) => this.deliveries.wake(names),
        (err: unknown) => this.logger.warn({ err }, 'Could not look for destinations that are due'),
      );
      await pause(SWEEP_EVERY_MS, over);
    }
    this.isLeading = false;
    this.activity.onPending = undefined;
  }

  private startAfresh(): void {
    this.cursor = undefined;
    this.noteChange();
  }

  private noteChangeIn(roomId: string): void {
    if (!this.isLeading) return;
    this.audience.federates(roomId).then(
      (federates) => federates && this.noteChange(),
      () => (this.hasChanges = true),
    );
  }

  private noteChange(): void {
    this.hasChanges = true;
    // The entry's other subscribers have yet to see it, and those of the same batch are worth waiting for.
    if (this.isLeading) queueMicrotask(() => void this.run());
  }

  private async run(): Promise<void> {
    if (this.isRunning) return;
    this.isRunning = true;
    try {
      while (this.isLeading && (this.hasChanges || this.hasActivity)) {
        if (this.hasChanges) await this.queueChanges();
        if (this.hasActivity) await this.queueActivity();
      }
    } catch (err) {
      this.hasChanges = true;
      this.cursor = undefined;
      this.logger.warn({ err }, 'Could not queue changes for other servers, and will try again');
    } finally {
      this.isRunning = false;
    }
  }

  private async queueChanges(): Promise<void> {
    this.hasChanges = false;
    const after = (this.cursor ??= await this.outbox.cursor());
    const head = this.follower.position;
    const batch = head > after ? await this.batches.after(after, head) : undefined;
    if (batch === undefined) return;
    const due = await this.outbox.add(batch);
    this.cursor = due && this.cursor === after ? batch.upTo : undefined;
    if (due === undefined || batch.upTo < head) this.hasChanges = true;
    this.deliveries.wake(due ?? []);
  }

  private async queueActivity(): Promise<void> {
    this.hasActivity = false;
    const items = (await this.activity.take(this.follower.position)).filter((item) => item.destinations.length > 0);
    if (items.length === 0) return;
    this.deliveries.wake((await this.outbox.add({ after: 0, upTo: 0, items, published: new Map() })) ?? []);
  }
}
