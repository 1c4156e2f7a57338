import {
  Barrier,
  Holding,
  holdMemory,
  limitRefusalsIn,
  LogFollower,
  Loops,
  Metrics,
  Shares,
  succeeds,
  withMemory,
  type LeasedLoop,
} from '@ganglion/platform';
import { eventWeight } from '@ganglion/protocol';
import { TASKS_ADDED, TaskStore, type TaskQueue } from '@ganglion/rooms';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { TaskPerformer } from './task-performer.ts';

/** Finds the tasks that were deferred, or whose replica died. */
const POLL_MS = 1000;
/** Most of them are waiting for a peer. The rest are found by the next poll. */
const MAX_QUEUES_AT_ONCE = 500;
/** The tasks of one server or account may have a fifth of them. */
const OWNER_FACTOR = 1 / 4;

/** Gives each room's lane to one replica at a time, and many rooms to each, so that a slow room delays no other. */
@Injectable()
export class RoomLanes implements OnApplicationBootstrap {
  private readonly loop: LeasedLoop<TaskQueue>;
  private readonly places = new Shares(MAX_QUEUES_AT_ONCE, 1);
  private readonly refusals: Counter;
  private waiting = 0;

  constructor(
    private readonly store: TaskStore,
    private readonly performer: TaskPerformer,
    private readonly barrier: Barrier,
    loops: Loops,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
    this.loop = loops.add<TaskQueue>({
      lease: ({ lane, roomId }) => `room ${lane} ${roomId}`,
      step: (queue) => this.performNext(queue),
      poll: () => this.poll(),
      pollMs: POLL_MS,
      maxActive: MAX_QUEUES_AT_ONCE,
      failureLevel: 'error',
    });
    metrics.gauge(
      'room_tasks_waiting',
      'Received events, joins and backfills that are due, in all rooms.',
      () => this.waiting,
    );
    metrics.queue('room_lanes', () => this.loop.active);
    // Every replica hears of every task, so the one that holds the lease never misses one that comes as it lets go.
    follower.subscribe(TASKS_ADDED, {
      apply: ({ queues }) => {
        for (const queue of queues) this.loop.wake(queue);
      },
      reset: () => undefined, // The next poll finds them.
    });
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  private async poll(): Promise<void> {
    const due = await this.store.due();
    this.waiting = due.reduce((sum, { count }) => sum + count, 0);
    for (const { owner, roomId, lane } of due) if (!this.isBusy(owner)) this.loop.wake({ roomId, lane });
  }

  private async performNext(queue: TaskQueue): Promise<boolean> {
    const tasks = await this.store.next(queue);
    const key = tasks[0]?.owner;
    if (key === undefined) return false;
    const place = new Holding(this.places, { key, factor: OWNER_FACTOR });
    if (place.grow(1)) return this.postpone('room_lanes');
    const perform = async (): Promise<void> => {
      holdMemory(tasks.reduce((sum, { task }) => sum + ('json' in task ? eventWeight(task.json) : 0), 0));
      await this.barrier.pass();
      await this.performer.performSome(queue.roomId, tasks);
    };
    try {
      return (await succeeds(withMemory(key, perform))) || this.postpone('work_memory');
    } finally {
      place.release();
    }
  }

  private isBusy(key: string): boolean {
    return this.places.excess({ key, factor: OWNER_FACTOR }, 0, 1) !== undefined;
  }

  /** A later poll finds the queue again. */
  private postpone(limit: string): false {
    this.refusals.inc({ limit });
    return false;
  }
}
