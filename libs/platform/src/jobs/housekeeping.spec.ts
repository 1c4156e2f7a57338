import { randomUUID } from 'node:crypto';
import { jest } from '@jest/globals';
import { Stores, until } from '../testing/stores.ts';
import { Housekeeping } from './housekeeping.ts';

const stores = new Stores({ withPostgres: false });

/** Starts a process that knows these tasks. Each run adds the task's name to `runs`. */
function replica(deployment: string, names: string[], runs: string[]) {
  const around = stores.surroundings(deployment);
  const housekeeping = new Housekeeping(around.redis, around.logger, around.metrics);
  for (const name of names) {
    housekeeping.add(name, () => {
      runs.push(name);
      return name === 'failing' ? Promise.reject(new Error('It failed')) : Promise.resolve();
    });
  }
  const started = housekeeping.onApplicationBootstrap();
  stores.afterTest(() => started.then(() => housekeeping.onModuleDestroy()));
  return { ...around, housekeeping };
}

const HOUR_MS = 3_600_000;

it('runs each task once an hour over all the replicas that know it, and on no other', async () => {
  const [deployment, runs] = [randomUUID(), [] as string[]];
  const firstHour = Math.floor(Date.now() / HOUR_MS);
  const many = Array.from({ length: 20 }, (_, n) => `task-${n}`);
  const replicas = [['other'], many, many].map((names) => replica(deployment, names, runs));
  await until('every task', () => new Set(runs).size === 21);
  expect(runs.length).toBeLessThanOrEqual(21 * (1 + Math.floor(Date.now() / HOUR_MS) - firstHour));
  expect(replicas.flatMap(({ complaints }) => complaints)).toEqual([]);
});

it('reports a task that fails, and still runs the others', async () => {
  const runs: string[] = [];
  const { complaints, metrics } = replica(randomUUID(), ['failing', 'sound'], runs);
  await until('both tasks', () => runs.includes('sound') && complaints.length > 0);
  expect(complaints[0]).toBe('A housekeeping task failed');
  const series = await metrics.registry.metrics();
  expect(series).toMatch(/^ganglion_jobs_total\{name="failing",result="failed".* [1-9]$/m);
  expect(series).toMatch(/^ganglion_jobs_total\{name="sound",result="failed".* 0$/m);
});

it('starts without Redis, and makes its schedule again when Redis has lost it', async () => {
  const runs: string[] = [];
  const { redis } = await stores.withoutRedis(() => Promise.resolve(replica(randomUUID(), ['task'], runs)));
  await until('the first run', () => runs.length >= 1);
  await stores.withoutRedis(() => until('the outage', () => !redis.isUp));
  await until('the second run', () => runs.length >= 2 && redis.isUp);
  expect(new Set(runs)).toEqual(new Set(['task']));
});

it('runs where the access rules of Redis forbid INFO', async () => {
  const { redis } = stores.surroundings('operator');
  await until('Redis', () => redis.isUp);
  await redis.shared.acl('SETUSER', 'default', '-info');
  stores.afterTest(() => redis.shared.acl('SETUSER', 'default', '+info'));
  // ioredis says that it skips its own check.
  const warn = jest.spyOn(console, 'warn').mockReturnValue();
  stores.afterTest(() => warn.mockRestore());
  const runs: string[] = [];
  replica(randomUUID(), ['task'], runs);
  await until('the run', () => runs.length > 0);
  expect(runs[0]).toBe('task');
});

it('leaves nothing that keeps the process alive, when it stops while Redis is away', async () => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
  const before = timers();
  const runs: string[] = [];
  const { redis, housekeeping } = replica(randomUUID(), ['task'], runs);
  await until('the run', () => runs.length > 0);
  await stores.withoutRedis(async () => {
    await until('the outage', () => !redis.isUp);
    await housekeeping.onModuleDestroy();
    redis.close();
    await until('the end of its timers', () => timers() <= before);
    // The log's reader is disconnected twice in this way.
    const ended = timers();
    redis.close();
    expect(timers()).toBe(ended);
  });
});
