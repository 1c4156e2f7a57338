import { Metrics, type Loops } from '@ganglion/platform';
import { jest } from '@jest/globals';
import type { PushCourier } from './push-courier.ts';
import { PushDeliveries } from './push-deliveries.ts';
import type { PushJobs } from './push-jobs.ts';
import type { PushQueue } from './push-queue.ts';

type Step = (delivery: { name: string }) => Promise<boolean>;

afterEach(() => jest.restoreAllMocks());

it.each([
  ['first attempts', 0, 2000],
  ['retries', 1, 100],
])("lets an account's %s wait beyond its share, and sends another's", async (_, failures, share) => {
  // Time passes, so that the pace of retries holds none back.
  let now = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => (now += 1000));
  const gateway = Promise.withResolvers<boolean>();
  const sent: string[] = [];
  let step!: Step;
  new PushDeliveries(
    { due: (userId: string) => Promise.resolve({ userId, failures }) } as PushQueue,
    { send: ({ userId }) => (sent.push(userId), gateway.promise) } as PushCourier,
    {} as PushJobs,
    { add: (loop: { step: Step }) => void (step = loop.step) } as unknown as Loops,
    new Metrics('test'),
  );

  const attempts = [...Array<string>(share + 1).fill('greedy'), 'other'].map((name) => step({ name }));
  await Promise.resolve();
  gateway.resolve(true);
  expect((await Promise.all(attempts)).slice(-3)).toEqual([true, false, true]);
  expect([sent.length, await step({ name: 'greedy' })]).toEqual([share + 1, true]);
});
