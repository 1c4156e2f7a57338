import { setImmediate } from 'node:timers/promises';
import {
  inScope,
  Metrics,
  type Database,
  type LogFollower,
  type LogWriter,
  type RequestScope,
} from '@ganglion/platform';
import { RoomTasks } from './room-tasks.ts';

it("refuses a caller that has 2,000 requests waiting for the resolver, and takes another's", async () => {
  const tickets: string[] = [];
  let results!: { apply(result: { ticket: string }): void };
  const tasks = new RoomTasks(
    { rows: () => Promise.resolve([]) } as unknown as Database,
    {
      write: (_: unknown, args: { tasks: [{ ticket: string }] }) => tickets.push(args.tasks[0].ticket),
    } as unknown as LogWriter,
    { subscribe: (_: unknown, given: typeof results) => (results = given) } as unknown as LogFollower,
    new Metrics('test'),
  );
  const run = (caller: string) =>
    inScope({ caller } as RequestScope, () => tasks.run('!a:b', { kind: 'backfill', hole: -1 }, 10_000));
  const finish = async (waiting: Promise<void>[]) => {
    await setImmediate();
    for (const ticket of tickets.splice(0)) results.apply({ ticket });
    await Promise.all(waiting);
  };

  const waiting = Array.from({ length: 2000 }, () => run('greedy'));
  await expect(run('greedy')).rejects.toMatchObject({ status: 429, limit: 'room_task_waiters' });
  await finish([...waiting, run('other')]);
  await finish([run('greedy'), run('greedy')]);
});
