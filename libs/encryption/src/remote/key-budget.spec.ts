import { limitRefusalsIn, Metrics, MIB } from '@ganglion/platform';
import { askServers } from './ask-servers.ts';
import { KeyBudget } from './key-budget.ts';

/** Each server gives answers of these sizes, in MiB. Gives the servers that found no room, and the count of refusals. */
async function refusedAmong(answers: Record<string, number[]>) {
  const [budget, refusals] = [new KeyBudget(), limitRefusalsIn(new Metrics('test'))];
  const userIds = Object.keys(answers).map((server) => `@user:${server}`);
  const failures = await askServers(userIds, 60_000, refusals, (server) => {
    for (const size of answers[server] ?? []) budget.take(server, size * MIB);
    return Promise.resolve();
  });
  return { failures, counted: (await refusals.get()).values };
}

describe("the budget for other servers' keys", () => {
  it.each([
    ['many answers', Array<number>(64).fill(1)],
    ['one answer', [63]],
  ])('refuses a server that would fill it with %s, and has room for another', async (_, sizes) => {
    expect(await refusedAmong({ 'large.test': sizes, 'small.test': [4] })).toMatchObject({
      failures: { 'large.test': { errcode: 'M_TOO_LARGE' } },
      counted: [{ labels: { limit: 'remote_keys' }, value: 1 }],
    });
  });

  it('asks only so many servers', async () => {
    const servers = Object.fromEntries(Array.from({ length: 10_001 }, (_, n) => [`s${n}.test`, []]));
    expect(Object.keys((await refusedAmong(servers)).failures)).toHaveLength(1);
  });

  it('has room again when an answer is let go', async () => {
    const budget = new KeyBudget();
    const fits = () => Promise.resolve(budget.tryTake('a.test', 40 * MIB));
    expect([await budget.borrow('a.test', 40 * MIB, fits), await fits()]).toEqual([false, true]);
  });
});
