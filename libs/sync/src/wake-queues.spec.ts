import { jest } from '@jest/globals';
import { PacedWakes, PromptWakes } from './wake-queues.ts';

function polls(count: number) {
  const woken: number[] = [];
  const all = Array.from({ length: count }, (_, n) => ({ isOver: false, wake: () => void woken.push(n) }));
  return { woken, all };
}

describe('prompt wakes', () => {
  it('answer the first of a crowd before they wake the last, and wake each once', async () => {
    const queue = new PromptWakes();
    const steps: string[] = [];
    const done: PromiseWithResolvers<void> = Promise.withResolvers();
    for (let n = 0; n < 100; n++) {
      const wake = () => {
        steps.push(`woke ${n}`);
        void Promise.resolve().then(() => (n === 99 ? done.resolve() : steps.push(`answered ${n}`)));
      };
      const poll = { isOver: false, wake };
      queue.add(poll);
      queue.add(poll);
    }
    expect(queue.isBusy).toBe(true);
    await done.promise;
    expect(steps.filter((step) => step.startsWith('woke'))).toHaveLength(100);
    expect(steps.indexOf('answered 0')).toBeLessThan(steps.indexOf('woke 99'));
  });
});

describe('paced wakes', () => {
  beforeEach(() => void jest.useFakeTimers());
  afterEach(() => void jest.useRealTimers());

  it('wake a burst at once, and the rest at their rate and in order', () => {
    const { woken, all } = polls(300);
    const queue = new PacedWakes(100, 20, { isBusy: false });
    for (const poll of all) queue.add(poll);
    expect(woken).toHaveLength(20);
    jest.advanceTimersByTime(1000);
    expect(woken).toHaveLength(120);
    jest.advanceTimersByTime(2000);
    expect(woken).toEqual([...all.keys()]);
  });

  it('keep a tenth of their rate while prompt wakes are being made', () => {
    const { woken, all } = polls(300);
    const queue = new PacedWakes(100, 20, { isBusy: true });
    for (const poll of all) queue.add(poll);
    jest.advanceTimersByTime(1000);
    expect(woken).toHaveLength(12);
  });

  it('spend nothing on polls that have been answered meanwhile', () => {
    const { woken, all } = polls(4);
    const queue = new PacedWakes(50, 1, { isBusy: false });
    for (const poll of all) queue.add(poll);
    all[1]!.isOver = true;
    queue.delete(all[2]!);
    jest.advanceTimersByTime(20);
    expect(woken).toEqual([0, 3]);
  });
});
