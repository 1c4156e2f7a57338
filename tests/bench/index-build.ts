import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { LOOPBACK_ONLY } from '../harness/loopback.ts';
import { buildLaterRelease, LATER_RELEASE } from '../upgrade/build-later-release.ts';
import { some, type Bench } from './chat.ts';
import { checkDelivery } from './delivery.ts';
import { COPY_EVENTS } from './growth.ts';
import type { OwnServer } from './own-server.ts';
import { report, shown } from './table.ts';
import type { User } from './user.ts';

const COLUMNS = '(type, sender_nid, event_id)';
const MIGRATION = {
  name: 'bench-index-1',
  sql: `create index concurrently bench_background on events ${COLUMNS}`,
  background: { kind: 'index' },
};
/** `COPY_EVENTS` multiplies this many. */
const SAMPLE = 1000;

/** In milliseconds since 1970, which Postgres can give too. */
type Span = readonly [start: number, end: number];

async function spanOf(task: () => Promise<unknown>): Promise<Span> {
  const start = Date.now();
  await task();
  return [start, Date.now()];
}

/** Starts a worker of a release that has the index as a background migration, as an upgrade does. */
async function backgroundBuild(server: OwnServer): Promise<Span> {
  const worker = fork(join(import.meta.dirname, `../../dist/${LATER_RELEASE}.js`), {
    env: {
      ...LOOPBACK_ONLY,
      GANGLION_DATABASE_URL: `postgres://ganglion@localhost/postgres?host=${join(server.dataDir, 'postgres')}`,
      GANGLION_REDIS_URL: `unix://${join(server.dataDir, 'redis/redis.sock')}`,
      GANGLION_METRICS__PORT: '0',
      GANGLION_LOG: 'warn',
      LATER_MIGRATIONS: JSON.stringify([MIGRATION]),
    },
  });
  const closed = once(worker, 'close');
  try {
    const heard: unknown[] = await Promise.race([once(worker, 'message'), closed]);
    if (!isDeepStrictEqual(heard[0], { type: 'ready' }))
      throw new Error(`The later release did not start: ${JSON.stringify(heard[0])}`);
    const start = Date.now();
    const finishedAt = 'select extract(epoch from finished_at) * 1000 from background_migrations where name = $1';
    const failures = 'select count(error) from background_migrations';
    while (worker.connected && (await server.sql(failures)) === 0) {
      const end = await server.sql(finishedAt, [MIGRATION.name]);
      if (end > 0) return [start, end];
      await sleep(500);
    }
    throw new Error('The background build failed');
  } finally {
    worker.kill();
    await closed;
  }
}

/** A send counts for the rate if it ended in the span, and for the worst time if any of it fell there. */
function summary(sends: readonly Span[], [start, end]: Span): string {
  const touched = sends.filter(([began, ended]) => ended >= start && began < end);
  const seconds = (end - start) / 1000;
  const rate = touched.filter(([, ended]) => ended < end).length / seconds;
  const worst = touched.reduce((most, [began, ended]) => Math.max(most, ended - began), 0);
  return `${shown(rate, '/s')}, worst send ${worst} ms, over ${shown(seconds, ' s')}`;
}

/** Chat while an index on `events` is built, as a background migration and as a plain statement. */
export async function indexBuild(
  server: OwnServer,
  { newUser, timing }: Bench,
  sizes: { events: number; senders: number },
): Promise<void> {
  await buildLaterRelease();
  const reader = await newUser();
  const sample = await reader.createRoom();
  for (let n = 0; n < SAMPLE; n++) await reader.send(sample, n);
  await server.sql(COPY_EVENTS, [sizes.events]);
  for (const statement of ['vacuum analyze', 'checkpoint']) await server.sql(statement);
  report('Stored events', String(await server.sql('select count(*) from events')));

  const rooms = await some(sizes.senders, async () => {
    const [sender, roomId] = [await newUser(), await reader.createRoom()];
    await sender.join(roomId);
    return { sender, roomId };
  });
  const { next: since } = await reader.sync();
  const sends: Span[] = [];
  const done = new AbortController();
  async function chat({ sender, roomId }: { sender: User; roomId: string }): Promise<void> {
    let n = 0;
    while (!done.signal.aborted) sends.push(await spanOf(() => sender.send(roomId, n++)));
    checkDelivery(await reader.history(roomId, since), new Map([[sender.userId, n]]));
  }
  async function phases(): Promise<Record<string, Span>> {
    await sleep(timing.warmUpSeconds * 1000);
    const before = await spanOf(() => sleep(timing.seconds * 1000));
    const background = await backgroundBuild(server);
    const plain = await spanOf(() => server.sql(`create index bench_plain on events ${COLUMNS}`));
    return { Before: before, 'During a background build': background, 'During a plain `create index`': plain };
  }
  const [spans] = await Promise.all([phases().finally(() => done.abort()), ...rooms.map(chat)]);
  for (const [name, span] of Object.entries(spans)) report(name, summary(sends, span));
  console.log('Every message was delivered once, and in order.');
}
