import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { TASK_FINISHED, TASKS_ADDED, type TaskQueue, type TaskResult } from './entries.ts';
import addRoomTasksSql from './sql/add-room-tasks.sql';
import finishRoomTaskSql from './sql/finish-room-task.sql';

export const ADD_ROOM_TASKS = logOperation<{
  tasks: readonly (TaskQueue & { ticket: string | undefined; task: string })[];
}>(sqlFunction(addRoomTasksSql), ({ tasks }) => {
  const queues = new Map(tasks.map(({ roomId, lane }) => [lane + roomId, { roomId, lane }]));
  return [entry(TASKS_ADDED, { queues: [...queues.values()] })];
});

export const FINISH_ROOM_TASK = logOperation<{ nid: number }, never, [TaskResult]>(
  sqlFunction(finishRoomTaskSql),
  (_, result) => [entry(TASK_FINISHED, result)],
);
