import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { WORKER_NAMES } from '@ganglion/platform';
import { cleanUp, ROOT, start, temporaryFolder } from '../cli/command.ts';
import { Client, closeConnections } from '../harness/client.ts';
import { chat, register } from './chat.ts';
import { alertQueries, alertRules, dashboardQueries, metricsIn, RUNBOOK, runbookQueries } from './queries.ts';

const DOC = join(ROOT, 'docs/reference/metrics.md');
const TABLE = /^\| Metric \| Type \| Labels \| Meaning \|(\n\|.*)*/m;
const COMMON_LABELS = ['worker', 'replica', 'le'];

let scrape: string;
const families = new Map<string, { type: string; help: string }>();

beforeAll(async () => {
  const { url, operations, token } = await start(temporaryFolder()).ready();
  const user = await register(url, 'alice', token);
  await chat(user, user, 'hello');
  await new Client(url).request('GET', '/made-up-by-a-client');
  scrape = await (await fetch(`${operations}/metrics`, { headers: { connection: 'close' } })).text();
  for (const [, name, help, type] of scrape.matchAll(/^# HELP (\S+) (.*)\n# TYPE \1 (\w+)$/gm)) {
    families.set(name!, { type: type!, help: help! });
  }
});
afterAll(async () => {
  await closeConnections();
  await cleanUp();
});

function labelsOf(name: string): string[] {
  const samples = scrape.match(new RegExp(`^${name}(_count)?\\{.*`, 'gm')) ?? [];
  return samples
    .flatMap((line) => line.match(/(?<=[{,])\w+(?==")/g) ?? [])
    .filter((label) => !COMMON_LABELS.includes(label));
}

it('covers every worker in one scrape', () => {
  const lines = WORKER_NAMES.map((worker) => `ganglion_ready{replica="1",worker="${worker}"} 1`);
  expect(scrape.match(/^ganglion_ready\{.*/gm)?.sort()).toEqual(lines.sort());
});

it('labels a request by its route, and by nothing that a client chose', () => {
  expect(scrape).toMatch(/route="\/_matrix\/client\/v3\/rooms\/:roomId\/send\//);
  expect(scrape).not.toMatch(/made-up-by-a-client|alice|="[^"]*!/);
});

it('has every metric that the dashboard, the alerts and the runbook name', () => {
  const exists = (name: string) =>
    name === 'up' || families.has(name) || families.get(name.replace(/_(bucket|sum|count)$/, ''))?.type === 'histogram';
  const named = [...dashboardQueries(), ...alertQueries(), ...runbookQueries()].flatMap(metricsIn);
  expect(named).toEqual(
    expect.arrayContaining(['ganglion_log_head', 'ganglion_redis_connected', 'nodejs_gc_duration_seconds_sum']),
  );
  expect(named.filter((name) => !exists(name))).toEqual([]);
});

it('has one entry in the runbook for each alert, which the alert names', () => {
  const entries = readFileSync(join(ROOT, RUNBOOK), 'utf8').match(/(?<=^## )Ganglion.*/gm) ?? [];
  expect(alertRules().map(({ alert, annotations }) => [alert, annotations.runbook])).toEqual(
    entries.map((entry) => [entry, `${RUNBOOK}#${entry.toLowerCase()}`]),
  );
});

it('is listed in docs/reference/metrics.md, or else this is due: UPDATE_DOCS=1 npm test -- tests/deploy/metrics', () => {
  const doc = readFileSync(DOC, 'utf8');
  const rows = [...families]
    .filter(([name]) => name.startsWith('ganglion_'))
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, { type, help }]) => {
      // A metric with no sample yet shows no labels, so those that the page has are kept.
      const documented = new RegExp(`^\\| \`${name}\` \\| \\w+ \\| (.*?) \\|`, 'm').exec(doc)?.[1]?.match(/\w+/g) ?? [];
      const labels = [...new Set([...documented, ...labelsOf(name)])].sort().map((label) => `\`${label}\``);
      return `| \`${name}\` | ${type} | ${labels.join(', ')} | ${help} |`;
    });
  const table = ['| Metric | Type | Labels | Meaning |', '| --- | --- | --- | --- |', ...rows].join('\n');
  if (process.env.UPDATE_DOCS)
    writeFileSync(
      DOC,
      doc.replace(TABLE, () => table),
    );
  expect(TABLE.exec(readFileSync(DOC, 'utf8'))?.[0]).toBe(table);
});
