import type { EntryKind } from '@ganglion/platform';
import type { TaskQueue, TaskResult } from './room-tasks.ts';

export const TASKS_ADDED: EntryKind<{ queues: TaskQueue[] }> = { name: 'room_tasks_added' };

export const TASK_FINISHED: EntryKind<TaskResult> = { name: 'room_task_finished' };
