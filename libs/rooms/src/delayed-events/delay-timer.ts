import { Barrier, Drain, Housekeeping, Leases, Logger, Metrics, refusalFor } from '@ganglion/platform';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { DelayStore } from './delay-store.ts';
import type { DelayedEvent } from './delayed-event.ts';
import { DelayedSender, isPassing } from './delayed-sender.ts';

/** A sweep that sees an event coming is followed by one at its very time, so only a shorter delay than this runs late. */
const SWEEP_EVERY_MS = 500;
/** Keeps a flood of events from becoming one of sweeps. */
const MIN_PAUSE_MS = 20;
const MAX_ROOMS_AT_ONCE = 100;

/** Sends delayed events when they are due. One replica at a time has a room, and sends its events in order. */
@Injectable()
export class DelayTimer implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly active = new Set<string>();
  private readonly fired: Counter;
  private timer: NodeJS.Timeout | undefined;
  private overdueMs = 0;

  constructor(
    private readonly store: DelayStore,
    private readonly sender: DelayedSender,
    private readonly leases: Leases,
    private readonly barrier: Barrier,
    private readonly drain: Drain,
    private readonly logger: Logger,
    housekeeping: Housekeeping,
    metrics: Metrics,
  ) {
    this.fired = metrics.counter('delayed_events_total', 'Delayed events whose time came.', ['result']);
    for (const result of ['sent', 'refused']) this.fired.inc({ result }, 0);
    const help = 'How long ago the oldest unsent delayed event was due.';
    metrics.gauge('delayed_events_overdue_seconds', help, () => this.overdueMs / 1000);
    metrics.queue('delayed_event_rooms', () => this.active.size);
    housekeeping.add('expire-delayed-events', () => store.deleteExpired());
  }

  onApplicationBootstrap(): void {
    void this.sweep();
  }

  onModuleDestroy(): void {
    clearTimeout(this.timer);
  }

  private async sweep(): Promise<void> {
    let pause = SWEEP_EVERY_MS;
    try {
      const rooms = await this.store.dueWithin(SWEEP_EVERY_MS, 10 * MAX_ROOMS_AT_ONCE);
      this.overdueMs = Math.max(-(rooms[0]?.waitMs ?? 0), 0);
      for (const { roomId, waitMs } of rooms) {
        if (waitMs <= 0) void this.serve(roomId);
        // A room that has just come due may have another event close behind.
        if (waitMs > -SWEEP_EVERY_MS) pause = Math.min(pause, Math.max(waitMs, MIN_PAUSE_MS));
      }
    } catch (error) {
      this.report(error);
    }
    if (!this.drain.signal.aborted) this.timer = setTimeout(() => void this.sweep(), pause);
  }

  private async serve(roomId: string): Promise<void> {
    if (this.active.has(roomId) || this.active.size >= MAX_ROOMS_AT_ONCE) return;
    this.active.add(roomId);
    try {
      await this.leases.hold(`delayed ${roomId}`, async (lost) => {
        while (!lost.aborted && !this.drain.signal.aborted) {
          const event = await this.store.claimNext(roomId);
          if (event === undefined) return;
          await this.fire(event);
        }
      });
    } catch (error) {
      this.report(error);
    }
    this.active.delete(roomId);
  }

  private async fire(event: DelayedEvent): Promise<void> {
    await this.barrier.pass();
    try {
      await this.sender.send(event);
      this.fired.inc({ result: 'sent' });
    } catch (error) {
      if (isPassing(error) || this.drain.signal.aborted) throw error;
      const refusal = refusalFor(error);
      if (refusal === undefined) this.report(error);
      await this.store.markFailed(event.delayId, refusal?.body ?? { errcode: 'M_UNKNOWN', error: 'Internal error' });
      this.fired.inc({ result: 'refused' });
    }
  }

  private report(err: unknown): void {
    if (!isPassing(err) && !this.drain.signal.aborted) this.logger.error({ err }, 'A delayed event could not be sent');
  }
}
