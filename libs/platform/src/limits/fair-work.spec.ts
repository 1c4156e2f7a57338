import { setImmediate } from 'node:timers/promises';
import { Metrics } from '../metrics/metrics.ts';
import { FairWork } from './fair-work.ts';
import { inScope, type RequestScope } from './scope.ts';

const SLOTS = 4;

function setUp() {
  const work = new FairWork(new Metrics('test'), 'thumbnails', SLOTS);
  const started: string[] = [];
  const gate: PromiseWithResolvers<void> = Promise.withResolvers();
  const run = async (caller: string) =>
    inScope({ caller, isOver: false } as RequestScope, () => work.run(() => (started.push(caller), gate.promise)));
  return { run, started, finish: gate.resolve };
}

describe('fair work', () => {
  it("gives a caller half of the slots, and starts another's job before the rest of theirs", async () => {
    const { run, started, finish } = setUp();
    const jobs = [...Array.from({ length: 10 }, () => run('greedy')), run('other')];
    await setImmediate();
    expect(started).toEqual(['greedy', 'greedy', 'other']);
    finish();
    await Promise.all(jobs);
    expect(started).toHaveLength(11);
  });

  it('refuses a caller more than a third of the queue, and no other caller', async () => {
    const { run, finish } = setUp();
    const jobs = Array.from({ length: 333 }, () => run('greedy'));
    const [refused, other] = [run('greedy'), run('other')];
    finish();
    await expect(refused).rejects.toMatchObject({ status: 429, limit: 'thumbnails' });
    await Promise.all([...jobs, other]);
    await run('greedy');
  });
});
