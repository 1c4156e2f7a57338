import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { sql } from 'kysely';
import { Database, withDatabase } from '../database/database.ts';
import { migrate } from '../database/migrate.ts';
import { Leader } from '../deprecated.ts';
import { leasesMigration } from '../migrations/index.ts';
import { Stores, until } from '../testing/stores.ts';
import type { LoopDefinition } from './leased-loop.ts';
import { Leases } from './leases.ts';
import { Loops } from './loops.ts';

const stores = new Stores({ withPostgres: true });

const run = (text: string) => withDatabase(stores.settings(), (db) => db.rows(sql.raw<any>(text)));
const leased = async () => (await run('select name from leases order by name')).map(({ name }) => name);

beforeAll(() => withDatabase(stores.settings(), (db) => migrate(db, [leasesMigration])));
beforeEach(() => run('truncate leases'));

function surroundings() {
  const { logger, metrics, complaints } = stores.surroundings(randomUUID());
  const [db, drain] = [new Database(stores.settings()), new AbortController()];
  const leases = new Leases(db, metrics);
  stores.afterTest(async () => {
    drain.abort();
    await leases.onModuleDestroy();
    await db.close();
  });
  return { leases, logger, complaints, drain };
}

/** Its loop polls once, unless the test says otherwise, so every further step is the answer to a wake. */
function replica(definition: Omit<LoopDefinition<string>, 'lease'>) {
  const { leases, logger, complaints, drain } = surroundings();
  const loops = new Loops(leases, drain.signal, logger);
  const loop = loops.add<string>({ lease: (key) => `test ${key}`, pollMs: 3_600_000, ...definition });
  loop.start();
  return { loop, complaints, drain };
}

/** Steps that last until the test ends them. */
function manualSteps() {
  const steps: { key: string; stop: AbortSignal; end: (hasMore: boolean) => void; fail: (error: Error) => void }[] = [];
  const step = (key: string, stop: AbortSignal) =>
    new Promise<boolean>((end, fail) => steps.push({ key, stop, end, fail }));
  const nth = async (n: number) => {
    await until(`step ${n}`, () => steps.length >= n);
    return steps[n - 1]!;
  };
  return { steps, step, nth };
}

describe('a lease for each key', () => {
  it('steps while there is more, answers all the wakes during a step with one more, and lets go', async () => {
    const { steps, step, nth } = manualSteps();
    const { loop } = replica({ step });
    loop.wake('a');
    (await nth(1)).end(true);
    const second = await nth(2);
    for (let n = 0; n < 3; n++) loop.wake('a');
    expect(await leased()).toEqual(['test a']);
    second.end(false);
    (await nth(3)).end(false);
    await until('the end', () => loop.active === 0);
    expect([steps.length, await leased()]).toEqual([3, []]);
  });

  it('works on keys side by side, up to its limit, and on none that another replica has', async () => {
    const [here, there] = [manualSteps(), manualSteps()];
    const { loop } = replica({ step: here.step, maxActive: 2 });
    for (const key of ['a', 'b', 'c']) loop.wake(key);
    await here.nth(2);
    expect([loop.active, await leased()]).toEqual([2, ['test a', 'test b']]);
    await replica({ step: there.step }).loop.run('a');
    expect(there.steps).toEqual([]);
  });

  it("finds a dead replica's key by polling, once its lease has run out", async () => {
    await run(`insert into leases values ('test a', 'dead', now() + interval '1 h')`);
    const { steps, step, nth } = manualSteps();
    let polls = 0;
    const { loop } = replica({ step, pollMs: 10, poll: () => (polls++, loop.wake('a')) });
    await until('some polls', () => polls > 3);
    expect(steps).toEqual([]);
    await run('update leases set until = now()');
    expect((await nth(1)).key).toBe('a');
  });

  it('reports a step that fails, lets go, and tries again at the next wake', async () => {
    const { step, nth } = manualSteps();
    const { loop, complaints } = replica({ step });
    loop.wake('a');
    (await nth(1)).fail(new Error('It failed'));
    await until('the report', () => complaints.length > 0);
    expect([complaints, await leased()]).toEqual([['Background work failed, and will be tried again'], []]);
    loop.wake('a');
    await nth(2);
  });

  it('tells its step to stop when the process does, and begins no other', async () => {
    const { steps, step, nth } = manualSteps();
    const { loop, drain } = replica({ step });
    const running = loop.run('a');
    const { stop, end } = await nth(1);
    drain.abort();
    expect(stop.aborted).toBe(true);
    end(true);
    await running;
    await loop.run('b');
    expect([steps.length, await leased()]).toEqual([1, []]);
  });
});

describe('a lease that is kept', () => {
  it('stays with its replica between steps, and passes to another when it stops', async () => {
    const [here, there] = [manualSteps(), manualSteps()];
    const resets: string[] = [];
    const first = replica({ step: here.step, keepsLease: true, reset: () => resets.push('first') });
    first.loop.wake('a');
    (await here.nth(1)).end(false);
    const second = replica({ step: there.step, keepsLease: true, reset: () => resets.push('second') });
    second.loop.wake('a');
    expect(await leased()).toEqual(['test a']);
    first.loop.wake('a');
    (await here.nth(2)).end(false);
    expect([first.loop.holds('a'), second.loop.holds('a'), resets]).toEqual([true, false, ['first']]);
    first.drain.abort();
    await there.nth(1);
    expect([here.steps.length, first.loop.active, resets]).toEqual([2, 0, ['first', 'second']]);
  });

  it('is taken again after a step that fails, without a wake', async () => {
    const { step, nth } = manualSteps();
    let resets = 0;
    const { loop, complaints } = replica({ step, keepsLease: true, reset: () => resets++ });
    loop.wake('a');
    (await nth(1)).fail(new Error('It failed'));
    await nth(2);
    expect([resets, complaints.length]).toEqual([2, 1]);
  });

  it('tells its step when another replica has taken the lease', async () => {
    const { step, nth } = manualSteps();
    const { loop } = replica({ step, keepsLease: true });
    loop.wake('a');
    const { stop, end } = await nth(1);
    await Promise.all([once(stop, 'abort'), run(`update leases set holder = 'other', until = now() + interval '1 h'`)]);
    end(true);
    await until('the end of its steps', () => !loop.holds('a'));
    expect(await run('select holder from leases')).toEqual([{ holder: 'other' }]);
  });

  it('is what the released Leader does', async () => {
    const { leases, logger, drain } = surroundings();
    const calls = new Set<string>();
    const work = {
      lease: 'test',
      forget: () => void calls.add('forget'),
      step: () => (calls.add('step'), Promise.resolve(false)),
      sweep: () => (calls.add('sweep'), Promise.resolve()),
    };
    const leader = new Leader(work, leases, logger);
    const competing = leader.compete(drain.signal);
    await until('the sweep', () => calls.has('sweep'));
    expect([leader.isLeading, [...calls]]).toEqual([true, ['forget', 'step', 'sweep']]);
    drain.abort();
    await competing;
    expect([leader.isLeading, await leased()]).toEqual([false, []]);
  });
});

it('polls early when asked, also during a poll, and goes on after one that fails', async () => {
  const { step, nth } = manualSteps();
  const { loop, complaints } = replica({ step, poll: () => step('poll', new AbortController().signal) });
  const first = await nth(1);
  loop.pollWithin(0);
  first.fail(new Error('It failed'));
  (await nth(2)).end(false);
  expect(complaints).toHaveLength(1);
  loop.pollWithin(0);
  await nth(3);
});
