import { jest } from '@jest/globals';
import { Metrics } from '../metrics/metrics.ts';
import { Admission } from './admission.ts';
import type { MatrixError } from './matrix-error.ts';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** Two slots, in a worker that is as busy as the test says. A request's caller is its name without the digits. */
function door() {
  const resources = { pool: { busy: 1, waiting: 1 }, utilization: 1, loopUtilization: () => resources.utilization };
  const admission = new Admission(2, resources, new Metrics('test'));
  const admitted = new Map<string, () => void>();
  const refused = new Map<string, MatrixError>();
  const gone = new Set<string>();
  const enter = (...names: string[]) => {
    for (const name of names) {
      admission.enter({
        caller: name.replace(/\d+$/, ''),
        isGone: () => gone.has(name),
        onGone: () => undefined,
        admit: (release) => void admitted.set(name, release),
        refuse: (error) => void refused.set(name, error),
      });
    }
  };
  const order = () => [...admitted.keys()];
  /** Finishes all that are at work. */
  const finish = (afterMs = 1) => {
    for (const release of [...admitted.values()]) release();
    jest.advanceTimersByTime(afterMs);
  };
  return { resources, refused, gone, enter, order, finish };
}

const crowd = (count: number, name = 'c') => Array.from({ length: count }, (_, n) => `${name}${n}.`);

it('admits in order of arrival as slots become free, and passes over a client that has gone', () => {
  const { enter, order, finish, gone } = door();
  enter('a', 'b', 'c', 'd', 'e', 'f');
  expect(order()).toEqual(['a', 'b']);
  gone.add('d');
  finish();
  expect(order()).toEqual(['a', 'b', 'c', 'e']);
});

it("gives one caller's many requests one turn in each round, and refuses only that caller for their sake", () => {
  const { enter, order, finish, refused } = door();
  enter(...Array.from({ length: 100 }, (_, n) => `flood${n}`));
  finish(6000);
  enter('flood100', 'a');
  finish();
  expect(order()).toEqual(['flood0', 'flood1', 'flood2', 'flood3', 'flood4', 'a']);
  expect([...refused.keys()]).toEqual(['flood100']);
});

it('refuses on arrival behind a long queue, and spreads the retries over the whole backlog', () => {
  const { enter, finish, refused } = door();
  enter(...crowd(10));
  finish(6000);
  enter(...crowd(300, 'late'));
  const waits = [...refused.values()].map(({ body }) => Number(body['retry_after_ms']));
  expect([...refused.keys()]).toEqual(crowd(300, 'late'));
  // Six wait, and each takes 3 s.
  expect(waits[0]).toBeLessThanOrEqual(18_000);
  expect(Math.min(...waits)).toBeLessThan(10_000);
  expect(Math.max(...waits)).toBeGreaterThan(50_000);
  expect(Math.max(...waits)).toBeLessThanOrEqual(60_000);
  expect([...refused.values()].map(({ status, headers }) => [status, headers['retry-after']])).toEqual(
    waits.map((ms) => [503, String(Math.ceil(ms / 1000))]),
  );
});

it('refuses nobody over a short stall', () => {
  const { enter, refused } = door();
  enter(...crowd(100));
  jest.advanceTimersByTime(4000);
  enter('late');
  expect(refused.size).toBe(0);
});

it('refuses a request that has waited 20 s, and none that it has admitted', () => {
  const { enter, order, refused } = door();
  enter('a', 'b', 'c');
  jest.advanceTimersByTime(19_000);
  expect(refused.size).toBe(0);
  jest.advanceTimersByTime(2000);
  expect([order(), [...refused.keys()]]).toEqual([['a', 'b'], ['c']]);
});

it('takes the slots of requests that wait for something else, at once if the worker is idle', () => {
  const { enter, order, resources } = door();
  enter(...crowd(100));
  resources.pool.waiting = 0;
  jest.advanceTimersByTime(100);
  expect(order()).toHaveLength(2);
  jest.advanceTimersByTime(200);
  expect(order()).toHaveLength(4);
  [resources.pool.busy, resources.utilization] = [0, 0];
  jest.advanceTimersByTime(1000);
  expect(order()).toHaveLength(100);
});
