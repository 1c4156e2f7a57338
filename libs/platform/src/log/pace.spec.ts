import { Pace } from './pace.ts';

/** Of reads that are so far apart, how many go by before the first rest. */
function readsWithoutRest(pace: Pace, clock: { ms: number }, apartMs: number): number {
  for (let reads = 0; reads < 1000; reads++) {
    clock.ms += apartMs;
    pace.count();
    if (pace.take() === undefined) continue;
    pace.interrupt();
    return reads;
  }
  return Infinity;
}

it('never rests at 20 reads a second, and above that only after a burst, which quiet earns again', () => {
  const clock = { ms: 0 };
  const pace = new Pace(() => clock.ms);
  expect(readsWithoutRest(pace, clock, 50)).toBe(Infinity);
  expect(readsWithoutRest(pace, clock, 0)).toBe(98);
  expect(readsWithoutRest(pace, clock, 0)).toBe(0);
  clock.ms += 60_000;
  expect(readsWithoutRest(pace, clock, 0)).toBe(99);
});

it('ends a rest by itself, or at once when it is interrupted', async () => {
  const pace = new Pace(() => 0);
  readsWithoutRest(pace, { ms: 0 }, 0);
  const interrupted = pace.take()!.then(() => 'ended');
  pace.interrupt();
  expect(await Promise.race([interrupted, new Promise((resolve) => setImmediate(resolve, 'resting'))])).toBe('ended');
  expect(await pace.take()!.then(() => 'ended')).toBe('ended');
});
