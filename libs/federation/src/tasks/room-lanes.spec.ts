import { setImmediate } from 'node:timers/promises';
import { Metrics, type Barrier, type LogFollower, type Loops } from '@ganglion/platform';
import type { TaskQueue, TaskStore } from '@ganglion/rooms';
import { refusalsIn } from '../testing/refusals.ts';
import { RoomLanes } from './room-lanes.ts';
import type { TaskPerformer } from './task-performer.ts';

interface Loop {
  step(queue: TaskQueue): Promise<boolean>;
  poll(): Promise<void>;
}

it("works on 100 of one owner's rooms at once, and on another's beside them", async () => {
  const ownerOf = (roomId: string) => roomId.split(' ')[0];
  const store = {
    next: ({ roomId }: TaskQueue) => [{ owner: ownerOf(roomId), task: { kind: 'backfill' } }],
    due: () => ['greedy 100', 'other 1'].map((roomId) => ({ roomId, owner: ownerOf(roomId), count: 1 })),
  };
  const [begun, woken]: [string[], string[]] = [[], []];
  const done = Promise.withResolvers();
  const performer = { performSome: (roomId: string) => (begun.push(roomId), done.promise) };
  let loop!: Loop;
  const loops = { add: (given: Loop) => ((loop = given), { wake: ({ roomId }: TaskQueue) => woken.push(roomId) }) };
  const metrics = new Metrics('test');
  new RoomLanes(
    store as unknown as TaskStore,
    performer as unknown as TaskPerformer,
    { pass: () => undefined } as unknown as Barrier,
    loops as unknown as Loops,
    { subscribe: () => undefined } as unknown as LogFollower,
    metrics,
  );
  const step = (roomId: string) => loop.step({ roomId, lane: 'history' });

  const greedy = Array.from({ length: 101 }, (_, n) => `greedy ${n}`);
  const steps = [...greedy, 'other 0'].map(step);
  await setImmediate();
  expect(begun).toEqual([...greedy.slice(0, 100), 'other 0']);
  expect(await refusalsIn(metrics)).toEqual({ room_lanes: 1 });
  await loop.poll();
  expect(woken).toEqual(['other 1']);

  done.resolve(undefined);
  await Promise.all(steps);
  await loop.poll();
  expect(woken).toContain('greedy 100');
  expect(await step('greedy 100')).toBe(true);
});
