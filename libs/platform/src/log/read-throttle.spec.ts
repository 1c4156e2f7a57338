import { ReadThrottle } from './read-throttle.ts';

/** Of reads that are so far apart, how many go by before the first delay. */
function readsWithoutDelay(throttle: ReadThrottle, clock: { ms: number }, apartMs: number): number {
  for (let reads = 0; reads < 1000; reads++) {
    clock.ms += apartMs;
    throttle.count();
    if (throttle.take() === undefined) continue;
    throttle.interrupt();
    return reads;
  }
  return Infinity;
}

it('never waits at 20 reads a second, and above that only after a burst, which quiet earns again', () => {
  const clock = { ms: 0 };
  const throttle = new ReadThrottle(() => clock.ms);
  expect(readsWithoutDelay(throttle, clock, 50)).toBe(Infinity);
  expect(readsWithoutDelay(throttle, clock, 0)).toBe(98);
  expect(readsWithoutDelay(throttle, clock, 0)).toBe(0);
  clock.ms += 60_000;
  expect(readsWithoutDelay(throttle, clock, 0)).toBe(99);
});

it('ends a delay by itself, or at once when it is interrupted', async () => {
  const throttle = new ReadThrottle(() => 0);
  readsWithoutDelay(throttle, { ms: 0 }, 0);
  const interrupted = throttle.take()!.then(() => 'ended');
  throttle.interrupt();
  expect(await Promise.race([interrupted, new Promise((resolve) => setImmediate(resolve, 'waiting'))])).toBe('ended');
  expect(await throttle.take()!.then(() => 'ended')).toBe('ended');
});
