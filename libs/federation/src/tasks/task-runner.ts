import { Barrier, DatabaseUnavailableError, Drain, Leases, LogFollower, Logger, Metrics } from '@ganglion/platform';
import { TASKS_ADDED, TaskStore, type TaskQueue } from '@ganglion/rooms';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { TaskPerformer } from './task-performer.ts';

/** Finds the tasks that were deferred, or whose replica died. */
const SWEEP_EVERY_MS = 1000;
/** Most of them are waiting for a peer. The rest are found by the next sweep. */
const MAX_QUEUES_AT_ONCE = 500;

/** Gives each room's lane to one replica at a time, and many rooms to each, so that a slow room delays no other. */
@Injectable()
export class TaskRunner implements OnApplicationBootstrap, OnModuleDestroy {
  /** By lease name. True where more has come since the queue was last read. */
  private readonly active = new Map<string, boolean>();
  private timer: NodeJS.Timeout | undefined;
  private waiting = 0;

  constructor(
    private readonly store: TaskStore,
    private readonly performer: TaskPerformer,
    private readonly leases: Leases,
    private readonly barrier: Barrier,
    private readonly drain: Drain,
    private readonly logger: Logger,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    metrics.gauge(
      'room_tasks_waiting',
      'Received events, joins and backfills that are due, in all rooms.',
      () => this.waiting,
    );
    metrics.queue('room_lanes', () => this.active.size);
    follower.subscribe(TASKS_ADDED, {
      apply: ({ queues }) => {
        for (const queue of queues) this.wake(queue);
      },
      reset: () => undefined, // The next sweep finds them.
    });
  }

  onApplicationBootstrap(): void {
    void this.sweep();
  }

  onModuleDestroy(): void {
    clearTimeout(this.timer);
  }

  private async sweep(): Promise<void> {
    try {
      const due = await this.store.due();
      this.waiting = due.reduce((sum, { count }) => sum + count, 0);
      for (const queue of due) this.wake(queue);
    } catch (error) {
      this.report(error);
    }
    if (!this.drain.signal.aborted) this.timer = setTimeout(() => void this.sweep(), SWEEP_EVERY_MS);
  }

  private wake(queue: TaskQueue): void {
    const name = `room ${queue.lane} ${queue.roomId}`;
    if (this.active.has(name)) this.active.set(name, true);
    else if (this.active.size < MAX_QUEUES_AT_ONCE) void this.serve(name, queue);
  }

  /** Every replica hears of every task, so the one that holds the lease never misses one that comes as it lets go. */
  private async serve(name: string, queue: TaskQueue): Promise<void> {
    try {
      do {
        this.active.set(name, false);
        if (!this.drain.signal.aborted) await this.leases.hold(name, (lost) => this.empty(queue, lost));
      } while (this.active.get(name));
    } catch (error) {
      this.report(error);
    }
    this.active.delete(name);
  }

  private async empty(queue: TaskQueue, lost: AbortSignal): Promise<void> {
    while (!lost.aborted && !this.drain.signal.aborted) {
      const tasks = await this.store.next(queue);
      if (tasks.length === 0) return;
      await this.barrier.pass();
      await this.performer.performSome(queue.roomId, tasks);
    }
  }

  private report(err: unknown): void {
    // The barrier reports an outage, and a stopping process has closed its pool.
    if (err instanceof DatabaseUnavailableError || this.drain.signal.aborted) return;
    this.logger.error({ err }, "A room's tasks could not be read");
  }
}
