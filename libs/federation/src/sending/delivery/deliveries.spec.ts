import { setImmediate } from 'node:timers/promises';
import type { ServerPolicy } from '@ganglion/peers';
import { MEMORY, Metrics, type Loops } from '@ganglion/platform';
import { refusalsIn } from '../../testing/refusals.ts';
import type { Destination, Destinations } from '../queue/destinations.ts';
import { MAX_BYTES } from '../queue/transaction.ts';
import type { Courier } from './courier.ts';
import { Deliveries } from './deliveries.ts';
import type { SendJobs } from './send-jobs.ts';

it('makes large transactions wait while slow peers hold many, and sends a small one meanwhile', async () => {
  const large = 'x'.repeat(MAX_BYTES);
  const sizes = new Map<string, number>();
  const due = (name: string, maxBytes: number) => {
    sizes.set(name, maxBytes);
    return { name, failures: 0, items: [{ json: name === 'chat' ? '{}' : large }] };
  };
  const answered = Promise.withResolvers<boolean>();
  const courier = { prepare: () => ({}), send: ({ name }: Destination) => name === 'chat' || answered.promise };
  let loop!: { step(delivery: { name: string }): Promise<boolean> };
  const metrics = new Metrics('test');
  new Deliveries(
    { due } as unknown as Destinations,
    courier as unknown as Courier,
    {} as SendJobs,
    { add: (given: typeof loop) => (loop = given) } as unknown as Loops,
    {} as ServerPolicy,
    metrics,
  );

  // Each is held three times, and they leave a quarter of the room free.
  const fitting = Math.floor(((MEMORY.limit / 4 / 3) * (3 / 4)) / MAX_BYTES);
  const slow = Array.from({ length: fitting + 2 }, (_, n) => loop.step({ name: `slow${n}` }));
  await setImmediate();
  expect(await refusalsIn(metrics)).toEqual({ transactions_in_flight: 2 });
  expect(await loop.step({ name: 'chat' })).toBe(true);
  expect(sizes.get('chat')).toBe(16 * 1024);

  answered.resolve(true);
  expect((await Promise.all(slow)).filter((isSent) => !isSent)).toHaveLength(2);
  expect(await loop.step({ name: 'late' })).toBe(true);
  expect(sizes.get('late')).toBe(sizes.get('slow0'));
});
