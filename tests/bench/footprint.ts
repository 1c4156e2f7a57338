import { setTimeout } from 'node:timers/promises';
import { OwnServer } from './own-server.ts';
import { report } from './table.ts';
import { cpuBetween, listOf, memoryOf, totalOf } from './usage.ts';

const RESTARTS = 5;
/** By then V8 has given back what the start left behind, and idle connections to Postgres have closed. */
const SETTLE_MS = 65_000;
const IDLE_MS = 10_000;

export async function footprint(): Promise<void> {
  for (const singleProcess of [true, false]) {
    const mode = singleProcess ? 'One process' : 'Workers';
    await using server = await OwnServer.start({ singleProcess });
    const [first, later] = [server.readyMs, [] as number[]];
    while (later.length < RESTARTS) {
      await server.restart();
      later.push(server.readyMs);
    }
    const median = later.sort((a, b) => a - b)[RESTARTS >> 1] ?? NaN;
    report(`${mode}: ready`, `${(median / 1000).toFixed(2)} s, and ${(first / 1000).toFixed(2)} s the first time`);
    await setTimeout(SETTLE_MS);
    const cpu = await cpuBetween(server.pid, performance.now(), performance.now() + IDLE_MS);
    cpu.delete('benchmark');
    const memory = memoryOf(server.pid);
    report(`${mode}: idle memory`, `${totalOf(memory).toFixed(0)} MiB: ${listOf(memory)}`);
    report(`${mode}: idle CPU`, `${((100 * totalOf(cpu)) / IDLE_MS).toFixed(1)}% of a core`);
  }
}
