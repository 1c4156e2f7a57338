import { anyOf, Database, LogWriter, WRITE_LIMITS } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { TaskQueue, TaskResult } from './entries.ts';
import { FINISH_ROOM_TASK } from './functions.ts';
import type { RoomTask } from './room-tasks.ts';
import { OWNER } from './task-owners.ts';

export interface StoredTask {
  readonly nid: number;
  readonly attempts: number;
  readonly ticket: string | null;
  /** Tells one caller's tasks from another's. */
  readonly owner: string;
  readonly task: RoomTask;
}

export interface DeferredTask extends StoredTask {
  /** The least time to wait. */
  readonly retryAfterMs?: number;
}

interface DueQueue extends TaskQueue {
  readonly count: number;
  /** Of its first task. */
  readonly owner: string;
}

const TASKS_AT_ONCE = 100;
const MAX_QUEUES = 10_000;

/** The state resolver's side of `room_tasks`. */
@Injectable()
export class TaskStore {
  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
  ) {}

  /** Every queue that has a task due, and how many it has. Their owners take turns. */
  due(): Promise<DueQueue[]> {
    return this.db.rows(sql<DueQueue>`
      select room_id as "roomId", lane, count, owner from (
        select room_id, lane, count(*), min(nid) as first, (array_agg(${OWNER} order by nid))[1] as owner
        from room_tasks where not_before <= now() group by room_id, lane
      ) queues
      order by row_number() over (partition by owner order by first), first limit ${MAX_QUEUES}
    `);
  }

  /** The front of a queue: as much as one write may hold. */
  async next({ roomId, lane }: TaskQueue): Promise<StoredTask[]> {
    const rows = await this.db.rows(sql<Omit<StoredTask, 'task'> & { task: string }>`
      select nid, attempts, ticket, ${OWNER} as owner, task from (
        select *, sum(octet_length(task)) over (order by nid) - octet_length(task) as bytes_before from (
          select * from room_tasks where room_id = ${roomId} and lane = ${lane} and not_before <= now()
          order by nid limit ${TASKS_AT_ONCE}
        ) front
      ) sized
      where bytes_before < ${WRITE_LIMITS.bytes} order by nid
    `);
    return rows.map((row) => ({ ...row, task: JSON.parse(row.task) as RoomTask }));
  }

  async remove(tasks: readonly StoredTask[]): Promise<void> {
    if (tasks.length === 0) return;
    await this.db.builder
      .deleteFrom('room_tasks')
      .where('nid', '=', anyOf(tasks.map(({ nid }) => nid)))
      .execute();
  }

  /** Removes a task, and tells the request that waits for it. */
  async finish({ nid }: StoredTask, result: TaskResult): Promise<void> {
    await this.log.write(FINISH_ROOM_TASK, { nid }, result);
  }

  /** Lets the room's later tasks go first. The wait begins at a second, and doubles each time. */
  async defer(tasks: readonly DeferredTask[]): Promise<void> {
    if (tasks.length === 0) return;
    await this.db.rows(sql`
      update room_tasks t
      set attempts = attempts + 1, not_before = now() + greatest(2 ^ attempts * 1000, wait_ms) * interval '1 ms'
      from unnest(
        ${tasks.map(({ nid }) => nid)}::bigint[], ${tasks.map(({ retryAfterMs = 0 }) => retryAfterMs)}::integer[]
      ) as deferred(nid, wait_ms)
      where t.nid = deferred.nid
    `);
  }
}
