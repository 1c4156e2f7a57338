import { failoverSuite } from './failover.suite.ts';
import { CUT_OFF, FAULTS } from './faults.ts';
import { Run } from './run.ts';

const run = new Run('short', 250, [1, 1]);
const named = (name: string) => [...FAULTS, CUT_OFF].find((fault) => fault.name === name)!;

it('loses, doubles and reorders nothing through a fault of each family', async () => {
  for (const names of [
    ['kill client-api', 'freeze sync'],
    ['kill Redis', 'empty Redis'],
    ['drop connections in mid-commit', 'kill federation-sender'],
    ['cut off', 'cut off'],
    ['kill background', 'kill Postgres'],
  ]) {
    await run.round(names.map(named), 500);
  }
  expect(await run.verdict()).toEqual([]);
  expect(run.history.claimedKeys.length).toBeGreaterThan(0);
}, 400_000);

failoverSuite(run);
