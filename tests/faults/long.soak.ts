import { Dice } from './dice.ts';
import { rounds } from './faults.ts';
import { Run } from './run.ts';

const { SEED = '1', FAULTS = '200', MESSAGES = '100000' } = process.env;
const RESUMES_WITHIN_MS = 10_000;
/** The longest outlasts a lease and a client's patience. */
const LENGTHS_MS = [100, 500, 1000, 1000, 2000, 6000];

const run = new Run(SEED, 40, [2, 2]);
const say = (line: string) => process.stdout.write(`${line}\n`);

it(
  `holds through ${FAULTS} faults and ${MESSAGES} messages, with seed ${SEED}`,
  async () => {
    const dice = new Dice(SEED);
    const recoveries: { names: string; ms: number }[] = [];
    for (const faults of rounds(dice)) {
      if (2 * recoveries.length >= Number(FAULTS) && run.history.messages >= Number(MESSAGES)) break;
      const [names, lengthMs] = [faults.map(({ name }) => name).join(', '), dice.pick(LENGTHS_MS)];
      const ms = Math.round(await run.round(faults, lengthMs));
      recoveries.push({ names, ms });
      say(`${names}, for ${lengthMs} ms: resumed in ${ms} ms; ${run.history.messages} messages`);
    }
    expect(await run.verdict()).toEqual([]);
    const times = recoveries.map(({ ms }) => ms).sort((a, b) => a - b);
    say(`${2 * times.length} faults, ${run.history.messages} messages, ${run.history.claimedKeys.length} claimed keys`);
    say(`Service resumed in ${times[times.length >> 1]} ms at the median, and ${times.at(-1)} ms at most`);
    expect(recoveries.filter(({ ms }) => ms > RESUMES_WITHIN_MS)).toEqual([]);
  },
  24 * 3_600_000,
);
