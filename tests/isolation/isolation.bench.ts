import { setTimeout as delay } from 'node:timers/promises';
import { quantile } from '../bench/chat.ts';
import { report, shown } from '../bench/table.ts';
import { atOnce, Caller } from './caller.ts';
import { ask, endsAll, requestsFor, tryEveryRoute, type Plan } from './every-route.ts';
import { hoarder } from './hoard.ts';
import { KIB, MIB } from './largest.ts';
import { runSample, SAMPLES } from './samples.ts';
import { Site } from './site.ts';

const QUIET_MS = 20_000;
const SUSTAINED_MS = 90_000;
const IN_FLIGHT = 16;
const SLOWEST = 5;

const site = new Site();
let plans: Plan[];
beforeAll(() => site.start());
afterAll(() => site.stop());

function reportOn(name: string, times: number[]): void {
  const sorted = times.toSorted((a, b) => a - b);
  const [median, p99, most] = [0.5, 0.99, 1].map((share) => shown(quantile(sorted, share), ' ms'));
  report(name, ` median ${median}, p99 ${p99}, at most ${most}, of ${times.length} messages`);
}

async function reportQuiet(): Promise<void> {
  await site.latencies();
  await delay(QUIET_MS);
  reportOn('Quiet', await site.expectUnharmed());
}

it("times the bystander's messages while no rate limit holds the caller back", async () => {
  await reportQuiet();
  const during = new Map<string, number[]>();
  const note = async (name: string) => during.set(name, await site.expectUnharmed());
  for (const [name, sample] of Object.entries(SAMPLES)) {
    if (!new RegExp(process.env.ROUTES ?? '').test(name)) continue;
    await runSample(site, sample);
    await note(name);
    reportOn(`An account ${name}`, during.get(name)!);
  }
  reportOn('All of those', [...during.values()].flat());

  during.clear();
  plans = await tryEveryRoute(site, note);
  reportOn(`Every route, of ${plans.length}`, [...during.values()].flat());
  const taken = [0, 60 * KIB, 19 * MIB].map(
    (bytes) => plans.filter(({ takenBytes = -1 }) => takenBytes >= bytes).length,
  );
  report('  That gave a 200; for 60 KiB; for 19 MiB', taken.join('; '));
  const slowest = [...during].sort(([, a], [, b]) => Math.max(0, ...b) - Math.max(0, ...a)).slice(0, SLOWEST);
  for (const [name, times] of slowest) reportOn(`  ${name}`, times);
  report('Peak memory in MiB', JSON.stringify(site.peaks()));
}, 3_600_000);

it('times them under the default rate limits, while one account and one server repeat those requests', async () => {
  const owner = await hoarder(site, await site.cluster.user());
  const turns = plans
    .filter(({ route }) => !endsAll(route))
    .flatMap((plan) =>
      requestsFor(plan.route.isForPeers ? plan.owner : owner, plan).map((filling) => ({ ...plan, filling })),
    );
  const statuses = new Map<number, number>();
  async function repeat(caller: Caller, own: typeof turns, endsAt: number): Promise<void> {
    // A prime step that is larger than the list takes in all of it, and every kind of route from the start.
    let turn = 0;
    await atOnce(own.length === 0 ? 0 : IN_FLIGHT, async () => {
      while (performance.now() < endsAt) {
        const { route, filling } = own[(turn += 1009) % own.length]!;
        const { status } = await ask(caller, route, filling);
        statuses.set(status, (statuses.get(status) ?? 0) + 1);
        if (status === 429) await delay(1000);
      }
    });
  }
  await site.limitRates();
  await reportQuiet();
  for (const [name, who] of [
    ['One account', owner.client],
    ['One server', site.peer],
  ] as const) {
    const own = turns.filter(({ route }) => route.isForPeers === (who === site.peer));
    statuses.clear();
    await repeat(new Caller(site.cluster, who), own, performance.now() + SUSTAINED_MS);
    reportOn(name, await site.expectUnharmed());
    report('  Its answers, by status', JSON.stringify(Object.fromEntries(statuses)));
  }
}, 3_600_000);
