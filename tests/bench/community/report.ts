import { quantile } from '../chat.ts';
import { markdownOf, shown } from '../table.ts';
import { listOf, totalOf } from '../usage.ts';
import { LIMIT_MS, type Capacity } from './ladder.ts';
import type { Plan } from './plan.ts';
import { ENOUGH_DELIVERIES } from './schedule.ts';
import type { Deployment, Step } from './step.ts';

const line = (label: string, text: string): void => console.log(`  ${label.padEnd(16)}${text}`);

function spreadOf(times: readonly number[]): string {
  if (times.length === 0) return 'none';
  const [p50, p99, max] = [0.5, 0.99, 1].map((share) => shown(quantile(times, share), ' ms'));
  return `p50 ${p50 ?? ''}, p99 ${p99 ?? ''}, max ${max ?? ''}, over ${times.length} deliveries`;
}

export function reportSeeded(name: string, { devices, users, rooms }: Plan, seconds: number): void {
  const sizes = rooms.map(({ members }) => members.length).filter((size) => size > 0);
  const [memberships, largest] = [sizes.reduce((a, b) => a + b, 0), sizes.reduce((a, b) => Math.max(a, b), 0)];
  console.log(`\n${name}, ${devices.length} devices`);
  line(
    'Community',
    `${users.length} users, ${sizes.length} rooms, ${memberships} memberships, ${largest} in the largest room`,
  );
  line('Seeding', shown(seconds, ' s'));
}

export function reportStep({ replace }: Deployment, step: Step): void {
  const { seconds, counts, lagMs, replacement, resources } = step;
  const rate = (count: number): string => (count / seconds).toFixed(count < 10 * seconds ? 2 : 0);
  line('Connecting', shown(step.connectSeconds, ' s'));
  line('Measured', `${shown(seconds, ' s')}, with ${step.messages} messages`);
  line(
    'Each second',
    `${rate(step.messages)} messages, ${rate(step.times.length)} deliveries, ${rate(counts.syncResponses)} sync responses, ` +
      `${rate(step.toDeviceTimes.length)} to-device deliveries, ${rate(counts.receipts)} receipts`,
  );
  line('Delivery', spreadOf(step.times));
  if (step.times.length < ENOUGH_DELIVERIES)
    line('', 'That is few for a p99. --devices with --seconds measures a size for longer.');
  line('To-device', spreadOf(step.toDeviceTimes));
  if (typeof replace === 'string') line('Replacement', replace);
  if (replacement) {
    const took = shown((replacement.ready - replacement.began) / 1000, ' s');
    line('Replacement', `took ${took}. Deliveries around it: ${spreadOf(step.timesAroundReplacement)}`);
  }
  line(
    'Refusals',
    `${counts.refusals}, with ${counts.brokenConnections} broken connections and ${step.unanswered} requests unanswered`,
  );
  line("Benchmark's lag", `p99 ${shown(lagMs.p99, ' ms')}, max ${shown(lagMs.max, ' ms')}`);
  if (resources) {
    const { cpuMs, memoryMib, databaseBytes, databaseGrowth } = resources;
    line('CPU', `${(totalOf(cpuMs) / seconds).toFixed(0)} millicores: ${listOf(cpuMs, 1 / seconds)}`);
    line('Memory', `${totalOf(memoryMib).toFixed(0)} MiB: ${listOf(memoryMib)}`);
    const each = (databaseGrowth / step.messages).toFixed(0);
    line(
      'Database',
      `${shown(databaseBytes / 1e6, ' MB')}. It grew by ${databaseGrowth} bytes, or ${each} for each message`,
    );
  }
  for (const fault of step.faults) line('FAULT', fault);
}

/** The first server is the one that the others are compared with. */
export function reportCapacities(capacities: ReadonlyMap<string, Capacity>): void {
  const body = [...capacities].map(([name, { held, failed }]) => [
    name,
    held === 0 ? 'None that was tried' : String(held),
    failed === Infinity ? 'None that was tried' : String(failed),
  ]);
  console.log(`\n${markdownOf(['Server', `Devices held with p99 under ${LIMIT_MS} ms`, 'Devices not held'], body)}\n`);
  const [own, ...others] = capacities.values();
  const [held, failed] = [Math.max(...others.map((one) => one.held)), Math.max(...others.map((one) => one.failed))];
  if (own === undefined || others.length === 0 || own.held === 0 || failed === Infinity) return;
  if (held > 0) console.log(`The ratio to the most that Synapse held is ${shown(own.held / held, '×')}.`);
  console.log(`The ratio to the size that neither set-up of Synapse held is ${shown(own.held / failed, '×')}.`);
}
