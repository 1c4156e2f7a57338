import { setTimeout } from 'node:timers/promises';
import { Api } from '../api.ts';
import { quantile } from '../chat.ts';
import { OwnServer } from '../own-server.ts';
import { report, shown } from '../table.ts';
import { cpuMeter, type Usage } from '../usage.ts';
import { CLIENT_API_ROWS } from './client-api-rows.ts';
import { Fixtures } from './fixtures.ts';
import type { ColdRow, Figure } from './row.ts';
import { SYNC_ROWS } from './sync-rows.ts';

export const COLD_ROWS: Readonly<Record<string, ColdRow>> = { ...SYNC_ROWS, ...CLIENT_API_ROWS };

const SAMPLES = 3;
/** A replica misses its caches only once for each copy of a row, so V8 is warmed on several. */
const [WARM_UP_COPIES, WARM_UP_SHRINKAGE, WARM_UP_MS] = [3, 10, 2000];
/** A server is quiet when the worker and PostgreSQL use less than this share of a core. */
const [QUIET_SHARE, QUIET_MS, PATIENCE_MS] = [0.04, 250, 30_000];

const costOf = (usage: Usage, { worker }: ColdRow): number =>
  (usage.get(worker) ?? NaN) + (usage.get('postgres') ?? NaN);

async function warmUp(copies: readonly Figure[]): Promise<void> {
  for (const end = performance.now() + WARM_UP_MS; performance.now() < end;)
    for (const { prepare } of copies) await (await prepare())();
}

/** Indexing, compiling and the like would count towards the request, so it waits until they are over. */
async function cpuTimeOf(server: OwnServer, row: ColdRow, action: () => Promise<unknown>): Promise<number> {
  const lap = cpuMeter(server.pid);
  const deadline = performance.now() + PATIENCE_MS;
  do await setTimeout(QUIET_MS);
  while (costOf(lap(), row) > QUIET_SHARE * QUIET_MS && performance.now() < deadline);
  if (performance.now() >= deadline)
    console.log('  The server did not become quiet, so the next figure may be too high.');
  await action();
  return costOf(lap(), row);
}

/** Sorted, in milliseconds. */
async function samplesOf(
  server: OwnServer,
  row: ColdRow,
  figure: Figure,
  copies: readonly Figure[],
): Promise<number[]> {
  if (!figure.isCold) await warmUp([figure]);
  const samples: number[] = [];
  while (samples.length < SAMPLES) {
    const action = await figure.prepare();
    if (figure.isCold) {
      await server.replace(row.worker);
      await warmUp(copies);
    }
    samples.push(await cpuTimeOf(server, row, action));
  }
  return samples.sort((a, b) => a - b);
}

async function measureRow(
  server: OwnServer,
  fixtures: Fixtures,
  row: ColdRow,
  sizes: readonly number[],
): Promise<void> {
  const copies: Figure[] = [];
  for (const size of sizes) {
    const figures = await row.seed(fixtures, size, 0);
    if (copies.length === 0 && figures.some(({ isCold }) => isCold)) {
      for (let copy = 1; copy <= WARM_UP_COPIES; copy++)
        copies.push(...(await row.seed(fixtures, row.sizes[0] / WARM_UP_SHRINKAGE, copy)));
    }
    // Or autovacuum would come to it in the middle of a measurement.
    await server.sql('vacuum analyze');

    const medians: number[] = [];
    for (const figure of figures) {
      const [label, refusalsBefore] = [`  ${size} ${row.unit}, ${figure.name}`, fixtures.api.refusals];
      try {
        const samples = await samplesOf(server, row, figure, copies);
        const [median, refusals] = [quantile(samples, 0.5), fixtures.api.refusals - refusalsBefore];
        const range = [0, 1].map((share) => shown(quantile(samples, share), '')).join(' to ');
        report(label, `${shown(median, ' ms')} (${range})${refusals > 0 ? `, with ${refusals} refusals` : ''}`);
        medians.push(median);
      } catch (error) {
        report(label, `failed: ${error instanceof Error ? error.message : String(error)}`);
        process.exitCode = 1;
      }
    }
    const [first, second] = medians;
    if (first && second) report(`  ${size} ${row.unit}, the ratio`, shown(first / second, '×'));
  }
}

/** What requests cost a worker and PostgreSQL as rooms and their history grow. */
export async function cold({ row: names, size }: { row?: string[]; size?: number }): Promise<void> {
  await using server = await OwnServer.start();
  await using api = new Api(server.target);
  const fixtures = new Fixtures(api, server.target);
  for (const [name, row] of Object.entries(COLD_ROWS)) {
    if (names?.includes(name) === false) continue;
    console.log(`${name}: ${row.title}. CPU time of ${row.worker} and PostgreSQL:`);
    await measureRow(server, fixtures, row, size === undefined ? row.sizes : [size]);
  }
}
