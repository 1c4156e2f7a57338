import { setTimeout } from 'node:timers/promises';
import { chatWorkloads, some, type Bench } from './chat.ts';
import type { OwnServer } from './own-server.ts';
import { report } from './table.ts';
import { cpuBetween, listOf, totalOf } from './usage.ts';
import { sendToSyncTimes, type Timing } from './workloads.ts';

const LISTENERS = [1, 10, 100];
const BYSTANDER_RATE = 40;

/** Runs a workload, and gives what `watch` made of its measured stretch. */
async function watched<Seen>(
  timing: Timing,
  watch: (start: number, end: number) => Promise<Seen>,
  run: (timing: Timing) => Promise<number>,
): Promise<[figure: number, seen: Seen]> {
  const seen = Promise.withResolvers<Seen>();
  const figure = await run({ ...timing, onSchedule: (start, end) => seen.resolve(watch(start, end)) });
  return [figure, await seen.promise];
}

/** Reports the CPU time of each kind of process for one message. `run` gives how many messages were measured. */
async function showCost(
  server: OwnServer,
  name: string,
  timing: Timing,
  run: (timing: Timing) => Promise<number>,
): Promise<void> {
  const [count, usage] = await watched(timing, (start, end) => cpuBetween(server.pid, start, end), run);
  const [rate, each] = [count / timing.seconds, (1000 * totalOf(usage)) / count];
  report(name, `${rate.toFixed(0)}/s, ${each.toFixed(0)} µs each: ${listOf(usage, 1000 / count)}`);
}

/** Of the workloads that are meant for such a server. */
export async function sendCosts(server: OwnServer, { timing, newUser }: Bench, senders: number): Promise<void> {
  for (const { name, unit, clientApis, measure } of chatWorkloads(senders)) {
    if (unit !== '/s' || clientApis !== server.options.clientApis) continue;
    await showCost(server, name, timing, async (own) => (await measure({ newUser, timing: own })) * timing.seconds);
  }
}

export async function deliveryCosts(server: OwnServer, { timing, newUser }: Bench): Promise<void> {
  for (const count of [1, 100]) {
    const [sender, listeners] = [await newUser(), await some(count, newUser)];
    const deliver = async (own: Timing): Promise<number> => (await sendToSyncTimes(sender, listeners, own)).length;
    await showCost(server, `Deliveries, ${count} listening`, timing, deliver);
  }
}

/** The share of a core that a sync worker uses while others chat in a room where none of its clients is. */
async function bystander(server: OwnServer, { newUser, timing }: Bench): Promise<void> {
  const [sender, idler] = [await newUser(), await newUser()];
  const roomId = await sender.createRoom();
  await idler.createRoom();
  const { next } = await idler.sync();
  const [began, ms] = [performance.now(), timing.seconds * 1000];
  // At this rate, V8 takes long to find out what to compile.
  const [start, end] = [began + 6 * ms, began + 10 * ms];
  const [usage, poll] = [cpuBetween(server.pid, start, end), idler.sync(next, Math.ceil(end - began) + 500)];
  for (let n = 0; performance.now() < end; n++) {
    await sender.send(roomId, n);
    await setTimeout(Math.max(began + ((n + 1) * 1000) / BYSTANDER_RATE - performance.now(), 0));
  }
  if ((await poll).rooms > 0) throw new Error('A bystander heard of a room');
  const share = ((await usage).get('sync') ?? NaN) / (end - start);
  report(`A sync worker beside ${BYSTANDER_RATE} events/s of others`, `${(100 * share).toFixed(2)}% of a core`);
}

export async function scalingOut(server: OwnServer, bench: Bench, senders: number): Promise<void> {
  const { timing, newUser } = bench;
  await bystander(server, bench);

  /** Of the statements that match each pattern, the sum of a column of `pg_stat_statements`. */
  const statements =
    (column: string, ...patterns: string[]) =>
    async (start: number, end: number): Promise<number[]> => {
      await setTimeout(Math.max(start - performance.now(), 0));
      await server.sql('select pg_stat_statements_reset()');
      await setTimeout(Math.max(end - performance.now(), 0));
      const query = `select coalesce(sum(${column}), 0) from pg_stat_statements where query !~ 'pg_stat_st' and query ~ $1`;
      return Promise.all(patterns.map((pattern) => server.sql(query, [pattern])));
    };
  const calls = statements('calls', '', 'pg_postmaster_start_time');
  const [idle = NaN, idleHeads = NaN] = await calls(performance.now(), performance.now() + timing.seconds * 1000);
  report('Queries of the idle server', `${(idle / timing.seconds).toFixed(1)}/s`);
  for (const count of LISTENERS) {
    const [sender, listeners] = [await newUser(), await some(count, newUser)];
    const [deliveries, [all = NaN, heads = NaN]] = await watched(
      timing,
      calls,
      async (own) => (await sendToSyncTimes(sender, listeners, own)).length,
    );
    const each = (queries: number): string => ((queries * count) / deliveries).toFixed(1);
    report(
      `More queries for each message, ${count} listening`,
      `${each(heads - idleHeads)} for the barrier, ${each(all - heads - (idle - idleHeads))} others`,
    );
  }

  const [sends] = chatWorkloads(senders);
  if (sends === undefined) return;
  const [rate, [ms = NaN]] = await watched(timing, statements('total_exec_time', '^select log_append'), (own) =>
    sends.measure({ newUser, timing: own }),
  );
  report(
    "Time under the log's lock, before the commit",
    `${((1000 * ms) / (rate * timing.seconds)).toFixed(0)} µs for each message`,
  );
}

/** Counting costs a little, so it is on only where it is wanted. */
export async function countStatements(server: OwnServer): Promise<void> {
  await server.sql("alter system set shared_preload_libraries = 'pg_stat_statements'");
  await server.restart();
  await server.sql('create extension pg_stat_statements');
}
