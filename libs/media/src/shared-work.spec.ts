import { setImmediate } from 'node:timers/promises';
import { inScope, Metrics, type RequestScope } from '@ganglion/platform';
import { SharedWork } from './shared-work.ts';

const SLOTS = 4;

function setUp() {
  const work = new SharedWork<void>(new Metrics('test'), 'thumbnails', SLOTS);
  const started: string[] = [];
  const gate: PromiseWithResolvers<void> = Promise.withResolvers();
  const run = (caller: string, n: number) =>
    inScope({ caller, isOver: false } as RequestScope, () =>
      work.run(`${caller} ${n}`, () => (started.push(caller), gate.promise)),
    );
  return { run, started, finish: gate.resolve };
}

describe('shared work', () => {
  it("gives a caller half of the slots, and starts another's job before the rest of theirs", async () => {
    const { run, started, finish } = setUp();
    const jobs = [...Array.from({ length: 10 }, (_, n) => run('greedy', n)), run('other', 0)];
    await setImmediate();
    expect(started).toEqual(['greedy', 'greedy', 'other']);
    finish();
    await Promise.all(jobs);
    expect(started).toHaveLength(11);
  });

  it('refuses a caller more than a third of the queue, and no other caller', async () => {
    const { run, finish } = setUp();
    const jobs = Array.from({ length: 333 }, (_, n) => run('greedy', n));
    const [refused, other] = [run('greedy', 333), run('other', 0)];
    finish();
    await expect(refused).rejects.toMatchObject({ status: 429, limit: 'thumbnails' });
    await Promise.all([...jobs, other]);
    await run('greedy', 333);
  });
});
