import { HttpError, LogFollower, LogWriter, Metrics, overloaded, randomString, unavailable } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Direction } from '../storage/range.ts';
import { TASK_FINISHED, type Lane } from './entries.ts';
import { ADD_ROOM_TASKS } from './functions.ts';

/** An event whose format, signatures and hash have been checked. */
interface EventTask {
  readonly eventId: string;
  readonly json: string;
}

/** Work for the state resolver. Tasks are stored as JSON, so a kind may gain fields but never lose one. */
export type RoomTask =
  /** From a transaction. */
  | (EventTask & { readonly kind: 'receive'; readonly origin: string })
  /** Made on our own view of the room, and ours to distribute: a peer's join, or an invite that a peer has signed. */
  | (EventTask & { readonly kind: 'submit' })
  | { readonly kind: 'join'; readonly userId: string; readonly content: string; readonly servers: readonly string[] }
  /** From the backward extremity at that position. */
  | { readonly kind: 'backfill'; readonly hole: number }
  | { readonly kind: 'jump'; readonly timestamp: number; readonly direction: Direction };

export const SUBMIT_LIMIT_MS = 60_000;
const MAX_WAITING = 10_000;

const laneOf = ({ kind }: RoomTask): Lane => (kind === 'backfill' || kind === 'jump' ? 'history' : 'events');

/** Hands work to the state resolver. Tasks and their results go through the log, so they need no Redis. */
@Injectable()
export class RoomTasks {
  private readonly waiting = new Map<string, PromiseWithResolvers<void>>();

  constructor(
    private readonly log: LogWriter,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    metrics.queue('room_task_results', () => this.waiting.size);
    follower.subscribe(TASK_FINISHED, {
      apply: ({ ticket, refusal }) => {
        if (refusal) this.waiting.get(ticket)?.reject(new HttpError(refusal.status, refusal.body));
        else this.waiting.get(ticket)?.resolve();
      },
      reset: () => {
        for (const { reject } of this.waiting.values()) reject(unavailable('The database was restarted. Try again.'));
      },
    });
  }

  /** Resolves once the tasks are durable. */
  async add(tasks: readonly { roomId: string; task: RoomTask; ticket?: string }[]): Promise<void> {
    if (tasks.length === 0) return;
    const rows = tasks.map(({ roomId, task, ticket }) => ({
      roomId,
      lane: laneOf(task),
      ticket,
      task: JSON.stringify(task),
    }));
    await this.log.write(ADD_ROOM_TASKS, { tasks: rows });
  }

  /** Resolves once this process can see the task's effect. After `limitMs` it throws a 503, and the task goes on. */
  async run(roomId: string, task: RoomTask, limitMs: number): Promise<void> {
    if (this.waiting.size >= MAX_WAITING) throw overloaded();
    const ticket = randomString(16);
    const result = Promise.withResolvers<undefined>();
    this.waiting.set(ticket, { ...result, resolve: () => result.resolve(undefined) });
    const timer = setTimeout(() => result.reject(unavailable('The room is busy. Try again.')), limitMs);
    try {
      await Promise.all([this.add([{ roomId, task, ticket }]), result.promise]);
    } finally {
      clearTimeout(timer);
      this.waiting.delete(ticket);
    }
  }
}
