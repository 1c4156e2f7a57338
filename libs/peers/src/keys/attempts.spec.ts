import { inScope, limitRefusalsIn, Metrics, withMemory, type RequestScope } from '@ganglion/platform';
import { Attempts } from './attempts.ts';

type As = (caller: string, run: () => Promise<void>) => Promise<void>;

it.each<[string, As]>([
  ['requests', (caller, run) => inScope({ caller } as RequestScope, run)],
  ['room tasks', withMemory],
])("gives one caller's %s a third of the fetches, and fetches for another beside them", async (_, as) => {
  const metrics = new Metrics('test');
  const attempts = new Attempts(metrics, 'key_fetches');
  const asked = new Set<string>();
  const answered = Promise.withResolvers<boolean>();
  const fetch = (caller: string, server: string) =>
    as(caller, () => attempts.run(server, () => (asked.add(server), answered.promise)));

  const fetches = Array.from({ length: 5000 }, (_, n) => fetch('greedy', `silent${n}`));
  fetches.push(fetch('other', 'honest'));
  expect(asked.has('honest')).toBe(true);
  expect(asked.size).toBe(1666 + 1);
  const { values } = await limitRefusalsIn(metrics).get();
  expect(values).toMatchObject([{ labels: { limit: 'key_fetches' }, value: 5000 - 1666 }]);

  // A server that was not asked has not failed, so there is no pause before it is.
  answered.resolve(false);
  await Promise.all(fetches);
  await fetch('greedy', 'silent4999');
  expect(asked.has('silent4999')).toBe(true);
});
