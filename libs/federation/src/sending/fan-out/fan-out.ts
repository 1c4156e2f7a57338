import { TO_DEVICE_SENT } from '@ganglion/encryption';
import { ServerPolicy } from '@ganglion/peers';
import { batchesOf, LogFollower, Loops, ServerIdentity, type EntryKind, type LeasedLoop } from '@ganglion/platform';
import { EventFeed } from '@ganglion/rooms';
import { RECEIPT_SENT } from '@ganglion/timeline';
import { DEVICE_LIST_CHANGED } from '@ganglion/users';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Deliveries } from '../delivery/deliveries.ts';
import { Destinations } from '../queue/destinations.ts';
import { bytesOfItem, MAX_BATCH_BYTES, Outbox } from '../queue/outbox.ts';
import { ActivityItems } from './activity-items.ts';
import { Audience } from './audience.ts';
import { Batches } from './batches.ts';

/** A batch has about so many changes at most. */
const CAUTIOUS_SPAN = 100;

/**
 * Moves the log's changes into the destinations' queues. One replica does it at a time, and that one also polls for the
 * destinations whose job or replica was lost. The log's entries only say when to look.
 */
@Injectable()
export class FanOut implements OnApplicationBootstrap {
  private readonly loop: LeasedLoop;
  private hasChanges = false;
  /** How many positions a batch may span. It is halved after a failure, in case the batch was too much. */
  private span = Infinity;
  private cursor: number | undefined;

  constructor(
    private readonly batches: Batches,
    private readonly activity: ActivityItems,
    private readonly audience: Audience,
    private readonly outbox: Outbox,
    destinations: Destinations,
    private readonly deliveries: Deliveries,
    loops: Loops,
    private readonly follower: LogFollower,
    private readonly policy: ServerPolicy,
    identity: ServerIdentity,
    feed: EventFeed,
  ) {
    this.loop = loops.add({
      lease: () => 'federation fan-out',
      keepsLease: true,
      reset: () => this.forget(),
      step: () => this.step(),
      poll: async () => {
        this.loop.wake();
        if (this.loop.holds()) deliveries.wake(await destinations.neglected());
      },
    });
    activity.listener = {
      isListening: () => this.loop.holds(),
      onPending: () => this.loop.wake(),
    };
    const inRoom = ({ roomId }: { roomId: string }): void => this.noteChangeIn(roomId);
    feed.subscribe({ apply: inRoom, applyDelta: inRoom, reset: () => this.forget() });
    const on = <Data>(kind: EntryKind<Data>, apply: (data: Data) => unknown): void =>
      follower.subscribe(kind, { apply, reset: () => undefined });
    on(RECEIPT_SENT, (receipt) => receipt.type === 'm.read' && identity.owns(receipt.userId) && inRoom(receipt));
    on(TO_DEVICE_SENT, ({ isOutgoing }) => isOutgoing && this.noteChange());
    on(DEVICE_LIST_CHANGED, ({ userId }) => identity.owns(userId) && this.noteChange());
  }

  onApplicationBootstrap(): void {
    if (this.policy.isEnabled) this.loop.start();
  }

  private forget(): void {
    this.cursor = undefined;
    this.hasChanges = true;
  }

  private async step(): Promise<boolean> {
    if (this.hasChanges) await this.queueChanges();
    if (this.activity.hasPending) await this.queueActivity();
    return this.hasChanges || this.activity.hasPending;
  }

  private noteChangeIn(roomId: string): void {
    if (!this.loop.holds()) return;
    this.audience.federates(roomId).then(
      (federates) => federates && this.noteChange(),
      () => (this.hasChanges = true),
    );
  }

  private noteChange(): void {
    this.hasChanges = true;
    this.loop.wake();
  }

  private async queueChanges(): Promise<void> {
    this.hasChanges = false;
    const after = (this.cursor ??= await this.outbox.cursor());
    const head = this.follower.position;
    const { span } = this;
    const end = Math.min(head, after + span);
    // This stays in force if anything below throws.
    this.span = Math.ceil(Math.min(span, CAUTIOUS_SPAN) / 2);
    const found = end > after ? await this.batches.after(after, end) : undefined;
    const batch = found ?? (end < head ? { after, upTo: end, items: [], published: new Map() } : undefined);
    const due = batch && (await this.outbox.add(batch));
    this.span = span < CAUTIOUS_SPAN ? 2 * span : Infinity;
    if (batch === undefined) return;
    this.cursor = due && this.cursor === after ? batch.upTo : undefined;
    if (due === undefined || batch.upTo < head) this.hasChanges = true;
    this.deliveries.wake(due ?? []);
  }

  private async queueActivity(): Promise<void> {
    const items = (await this.activity.take(this.follower.position)).filter((item) => item.destinations.length > 0);
    for (const some of batchesOf(items, { count: Infinity, bytes: MAX_BATCH_BYTES, sizeOf: bytesOfItem }))
      this.deliveries.wake((await this.outbox.add({ after: 0, upTo: 0, items: some, published: new Map() })) ?? []);
  }
}
