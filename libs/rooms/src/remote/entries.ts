import type { EntryKind } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';

export const TASKS_ADDED: EntryKind<{ queues: TaskQueue[] }> = { name: 'room_tasks_added' };

export const TASK_FINISHED: EntryKind<TaskResult> = { name: 'room_task_finished' };

/** A room's tasks run one after another in each lane, so that fetching its past never delays its present. */
export type Lane = 'events' | 'history';

export interface TaskQueue {
  readonly roomId: string;
  readonly lane: Lane;
}

export interface TaskResult {
  readonly ticket: string;
  readonly refusal?: { readonly status: number; readonly body: JsonObject };
}
