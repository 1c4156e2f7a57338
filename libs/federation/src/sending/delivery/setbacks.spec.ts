import { setbackOf } from './setbacks.ts';

const MINUTE = 60_000;
const after = (outageMs: number, itemLimit: number | null = null) => ({ failures: 0, outageMs, itemLimit });

it('waits a fraction of the outage so far, and an hour at most', () => {
  let outageMs = 0;
  for (let failures = 0; failures < 5000; failures++) {
    const { retryInMs } = setbackOf({ failures, outageMs, itemLimit: null }, 1, 0);
    expect(retryInMs).toBeGreaterThanOrEqual(400);
    expect(retryInMs).toBeLessThanOrEqual(Math.min(500 + outageMs / 3, 60 * MINUTE));
    outageMs += retryInMs;
  }
  expect(outageMs / 5000).toBeGreaterThan(45 * MINUTE);
});

it.each([0, 404, 429, 502, 503])('gives nothing up for status %d, however long it lasts', (status) => {
  expect([1, 10].map((items) => setbackOf(after(1e10, 4), items, status).verdict)).toEqual(['repeat', 'repeat']);
});

it.each([
  [413, 10, after(0), 'split'],
  [400, 1, after(0), 'drop'],
  [500, 10, after(9 * MINUTE), 'repeat'],
  [500, 10, after(10 * MINUTE), 'split'],
  [403, 4, after(0, 4), 'split'],
  [401, 1, after(359 * MINUTE, 1), 'repeat'],
  [401, 1, after(360 * MINUTE, 1), 'drop'],
])('answers status %d for %d items, given %j, with %s', (status, items, destination, verdict) => {
  expect(setbackOf(destination, items, status).verdict).toBe(verdict);
});
