import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { Client } from '../../harness/client.ts';
import { idsOf } from '../../harness/rooms.ts';
import { useSite } from '../../import/harness/site.ts';
import { report } from '../table.ts';
import { History, LARGE_MEMBERS } from './history.ts';

const EVENTS = Number(process.env.EVENTS ?? 1_000_000);
/** What happens between the pre-copy and the final pass. */
const LATER_SHARE = 0.01;
const HOUR_MS = 3_600_000;

const site = useSite({ engine: 'postgres', config: { send_federation: false, presence: { enabled: false } } });
let history: History;
let source: pg.Client;

function urlOf(database: string): string {
  const url = new URL(site.ganglion.postgres.url);
  url.pathname = database;
  return url.href;
}

async function sizeOf(database: string): Promise<string> {
  const { rows } = await source.query<{ size: string }>('select pg_database_size($1) as size', [database]);
  return `${Math.round(Number(rows[0]?.size) / 2 ** 20)} MiB`;
}

function peakKibOf(pid: number): number {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0);
  } catch {
    return 0;
  }
}

/** From the command's start to its end. */
async function timedImport(database: string, flags: string[]): Promise<{ seconds: number; memory: string }> {
  await source.query('checkpoint');
  const start = performance.now();
  const command = site.beginImport(flags, { GANGLION_DATABASE_URL: urlOf(database) });
  const end = command.exitCode.then(() => performance.now());
  let peakKib = 0;
  while (!(await Promise.race([end, sleep(100)]))) peakKib = Math.max(peakKib, peakKibOf(command.pid));
  const { code, stdout, stderr } = await command.finished();
  if (code !== 0 || stdout.includes('Not imported (')) throw new Error(stdout + stderr);
  return { seconds: ((await end) - start) / 1000, memory: `${Math.round(peakKib / 1024)} MiB` };
}

beforeAll(async () => {
  await site.synapse.halt();
  source = new pg.Client(urlOf('synapse'));
  await source.connect();
  // It ends with the site's PostgreSQL.
  source.on('error', () => undefined);
  history = new History(source, site.serverName);
});

it(
  'imports a history at two sizes',
  async () => {
    for (const [database, size, flags] of [
      ['small', EVENTS / 10, []],
      ['large', EVENTS, ['--pre-copy']],
    ] as const) {
      await history.growTo(size);
      await source.query(`create database ${database}`);
      const { seconds, memory } = await timedImport(database, [...flags]);
      const rate = Math.round(history.events / seconds);
      report(`${history.events} events ${flags.join()}`, `${seconds.toFixed(1)} s, ${rate}/s, ${memory} at the peak`);
      report('  Databases', `Synapse ${await sizeOf('synapse')}, Ganglion ${await sizeOf(database)}`);
    }
  },
  HOUR_MS,
);

it(
  'finishes after more events and a purge, and serves the large room as Synapse does',
  async () => {
    await history.growTo(EVENTS * (1 + LATER_SHARE));
    const user = new Client(site.url, {
      user_id: history.local(0),
      device_id: 'DEVICE',
      access_token: history.token(0),
    });
    const read = async () => {
      const room = `/rooms/${history.large.id}`;
      const state = (await user.get(`${room}/state`)) as unknown[];
      const { chunk } = (await user.get(`${room}/messages?dir=b&limit=100`)) as { chunk: unknown[] };
      return { state: idsOf(state).sort(), messages: idsOf(chunk).sort() };
    };
    await site.synapse.resume();
    const theirs = await read();
    await site.synapse.halt();
    await history.purgeOldest(history.large, 0.1);

    const { seconds, memory } = await timedImport('large', []);
    report(
      `The final pass, after ${history.events - EVENTS} more events`,
      `${seconds.toFixed(1)} s, ${memory} at the peak`,
    );
    report('  Databases', `Synapse ${await sizeOf('synapse')}, Ganglion ${await sizeOf('large')}`);
    await site.startGanglion({ GANGLION_DATABASE_URL: urlOf('large') });
    expect(theirs.state.length).toBeGreaterThan(LARGE_MEMBERS);
    expect(await read()).toEqual(theirs);
  },
  HOUR_MS,
);
