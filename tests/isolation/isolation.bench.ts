import { setTimeout as delay } from 'node:timers/promises';
import { quantile } from '../bench/chat.ts';
import { report, shown } from '../bench/table.ts';
import { tryEveryRoute } from './every-route.ts';
import { runSample, SAMPLES } from './samples.ts';
import { Site } from './site.ts';

const QUIET_MS = 10_000;
const SLOWEST = Number(process.env.SLOWEST ?? 10);

const site = new Site();
beforeAll(() => site.start());
afterAll(() => site.stop());

function reportOn(name: string, times: number[]): void {
  const [median, p99, most] = [0.5, 0.99, 1].map((share) =>
    shown(
      quantile(
        times.toSorted((a, b) => a - b),
        share,
      ),
      ' ms',
    ),
  );
  report(name, ` median ${median}, p99 ${p99}, at most ${most}, of ${times.length} messages`);
}

it("measures the bystander's time from send to delivery", async () => {
  await delay(QUIET_MS);
  await site.latencies();
  await delay(QUIET_MS);
  reportOn('Quiet', await site.expectUnharmed());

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
  const tried = await tryEveryRoute(site, { large: 10, small: 100 }, note);
  reportOn(`Every route, of ${tried.length}`, [...during.values()].flat());
  const slowest = [...during].sort(([, a], [, b]) => Math.max(0, ...b) - Math.max(0, ...a)).slice(0, SLOWEST);
  for (const [name, times] of slowest) reportOn(`  ${name}`, times);
  report('Peak memory in MiB', JSON.stringify(site.peaks()));
}, 3_600_000);
