import { Barrier, Housekeeping, Logger, Loops, Metrics, refusalFor, type LeasedLoop } from '@ganglion/platform';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { DelayStore } from './delay-store.ts';
import { DelayedSender, isPassing } from './delayed-sender.ts';

/**
 * A poll that sees an event coming is followed by one at its very time, so only a shorter delay than this runs late.
 */
const POLL_MS = 500;
/** Keeps a flood of events from becoming one of polls. */
const MIN_PAUSE_MS = 20;
const MAX_ROOMS_AT_ONCE = 100;

/** Sends delayed events when they are due. One replica at a time has a room, and sends its events in order. */
@Injectable()
export class DueEvents implements OnApplicationBootstrap {
  private readonly loop: LeasedLoop<string>;
  private readonly fired: Counter;
  private overdueMs = 0;

  constructor(
    private readonly store: DelayStore,
    private readonly sender: DelayedSender,
    private readonly barrier: Barrier,
    private readonly logger: Logger,
    loops: Loops,
    housekeeping: Housekeeping,
    metrics: Metrics,
  ) {
    this.loop = loops.add<string>({
      lease: (roomId) => `delayed ${roomId}`,
      step: (roomId, stop) => this.sendNext(roomId, stop),
      poll: () => this.poll(),
      pollMs: POLL_MS,
      maxActive: MAX_ROOMS_AT_ONCE,
      failureLevel: 'error',
    });
    this.fired = metrics.counter('delayed_events_total', 'Delayed events whose time came.', ['result']);
    for (const result of ['sent', 'refused']) this.fired.inc({ result }, 0);
    const help = 'How long ago the oldest unsent delayed event was due.';
    metrics.gauge('delayed_events_overdue_seconds', help, () => this.overdueMs / 1000);
    metrics.queue('delayed_event_rooms', () => this.loop.active);
    housekeeping.add('expire-delayed-events', () => store.deleteExpired());
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  private async poll(): Promise<void> {
    const rooms = await this.store.dueWithin(POLL_MS, 10 * MAX_ROOMS_AT_ONCE);
    this.overdueMs = Math.max(-(rooms[0]?.waitMs ?? 0), 0);
    for (const { roomId, waitMs } of rooms) {
      if (waitMs <= 0) this.loop.wake(roomId);
      // A room that has just come due may have another event close behind.
      if (waitMs > -POLL_MS) this.loop.pollWithin(Math.max(waitMs, MIN_PAUSE_MS));
    }
  }

  private async sendNext(roomId: string, stop: AbortSignal): Promise<boolean> {
    const event = await this.store.claimNext(roomId);
    if (event === undefined) return false;
    await this.barrier.pass();
    try {
      await this.sender.send(event);
      this.fired.inc({ result: 'sent' });
    } catch (err) {
      if (isPassing(err) || stop.aborted) return false;
      const refusal = refusalFor(err);
      if (refusal === undefined) this.logger.error({ err }, 'A delayed event could not be sent');
      await this.store.markFailed(event.delayId, refusal?.body ?? { errcode: 'M_UNKNOWN', error: 'Internal error' });
      this.fired.inc({ result: 'refused' });
    }
    return true;
  }
}
