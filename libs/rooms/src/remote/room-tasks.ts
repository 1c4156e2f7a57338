import {
  batchesOf,
  currentScope,
  Database,
  Holding,
  HttpError,
  inScope,
  LogFollower,
  LogWriter,
  Metrics,
  MIB,
  overloaded,
  overShare,
  randomString,
  Shares,
  unavailable,
  WRITE_LIMITS,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Direction } from '../storage/range.ts';
import { TASK_FINISHED, type Lane } from './entries.ts';
import { ADD_ROOM_TASKS } from './functions.ts';
import { OWNER, ownerTagOf } from './task-owners.ts';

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
/** One caller may have a fifth of them. */
const WAITING_FACTOR = 1 / 4;
/** What one caller may have queued in all rooms. It is told to wait beyond that, so nothing is lost. */
const MAX_QUEUED = { tasks: 20_000, bytes: 128 * MIB };
const RECOUNT_MS = 1000;

const currentOwner = (): string => ownerTagOf(currentScope()?.caller ?? '');

const laneOf = ({ kind }: RoomTask): Lane => (kind === 'backfill' || kind === 'jump' ? 'history' : 'events');

/** Hands work to the state resolver. Tasks and their results go through the log, so they need no Redis. */
@Injectable()
export class RoomTasks {
  private readonly waiting = new Map<string, PromiseWithResolvers<void>>();
  private readonly places = new Shares(MAX_WAITING, 1);
  private overfull: { countedAt: number; owners: Promise<string[]> } | undefined;

  constructor(
    private readonly db: Database,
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

  /** Resolves once the tasks are durable. Throws a 429 if the caller has too much queued. */
  async add(tasks: readonly { roomId: string; task: RoomTask; ticket?: string }[]): Promise<void> {
    if (tasks.length === 0) return;
    const owner = currentOwner();
    if ((await this.overfullOwners()).includes(owner)) throw overShare('queued_room_tasks');
    const rows = tasks.map(({ roomId, task, ticket }) => ({
      roomId,
      lane: laneOf(task),
      ticket: ticket ?? `${owner}.`,
      task: JSON.stringify(task),
    }));
    for (const batch of batchesOf(rows, { ...WRITE_LIMITS, sizeOf: ({ task }) => Buffer.byteLength(task) }))
      await this.log.write(ADD_ROOM_TASKS, { tasks: batch });
  }

  /** Resolves once this process can see the task's effect. After `limitMs` it throws a 503, and the task goes on. */
  async run(roomId: string, task: RoomTask, limitMs: number): Promise<void> {
    const owner = currentOwner();
    const place = new Holding(this.places, { key: owner, factor: WAITING_FACTOR });
    const excess = place.grow(1);
    if (excess) throw excess === 'share' ? overShare('room_task_waiters') : overloaded();
    const ticket = `${owner}.${randomString(16)}`;
    const result = Promise.withResolvers<undefined>();
    this.waiting.set(ticket, { ...result, resolve: () => result.resolve(undefined) });
    const timer = setTimeout(() => result.reject(unavailable('The room is busy. Try again.')), limitMs);
    try {
      await Promise.all([this.add([{ roomId, task, ticket }]), result.promise]);
    } finally {
      clearTimeout(timer);
      this.waiting.delete(ticket);
      place.release();
    }
  }

  private overfullOwners(): Promise<string[]> {
    if (this.overfull && performance.now() - this.overfull.countedAt < RECOUNT_MS) return this.overfull.owners;
    const counting = inScope(undefined, () =>
      this.db.rows(sql<{ owner: string }>`
        select ${OWNER} as owner from room_tasks group by 1
        having count(*) >= ${MAX_QUEUED.tasks} or sum(octet_length(task)) >= ${MAX_QUEUED.bytes}
      `),
    );
    // If the database is away, the write that follows says so.
    const owners = counting.then(
      (rows) => rows.map(({ owner }) => owner),
      () => [],
    );
    this.overfull = { countedAt: performance.now(), owners };
    return owners;
  }
}
