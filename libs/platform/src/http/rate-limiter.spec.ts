import { randomUUID } from 'node:crypto';
import { Config } from '../server-config.ts';
import { Stores, until } from '../testing/stores.ts';
import type { MatrixError } from './matrix-error.ts';
import { RateLimiter } from './rate-limiter.ts';

const stores = new Stores({ withPostgres: false });

/** So slow that nothing is regained while a test runs. */
const THREE_AT_ONCE = { login: { per_second: 0.001, burst: 3 } };

async function replicas(limits: object): Promise<[RateLimiter, RateLimiter]> {
  const deployment = randomUUID();
  const start = async () => {
    const { redis, metrics } = stores.surroundings(deployment);
    await until('Redis', () => redis.isUp);
    return new RateLimiter(new Config(stores.settings({ rate_limit: limits })), redis, metrics);
  };
  return Promise.all([start(), start()]);
}

/** How many of `count` simultaneous requests on each limiter get through. */
async function admitted(limiters: RateLimiter[], count: number, subject = 'a'): Promise<number> {
  const takes = limiters.flatMap((limiter) => Array.from({ length: count }, () => limiter.take('login', subject)));
  return (await Promise.allSettled(takes)).filter(({ status }) => status === 'fulfilled').length;
}

it('shares one burst for each subject between replicas, and says how long to wait', async () => {
  const limiters = await replicas(THREE_AT_ONCE);
  expect([await admitted(limiters, 5), await admitted(limiters, 5, 'b')]).toEqual([3, 3]);
  const { status, body, headers } = (await limiters[0].take('login', 'a').catch((e: unknown) => e)) as MatrixError;
  expect([status, body.errcode]).toEqual([429, 'M_LIMIT_EXCEEDED']);
  expect(body.retry_after_ms).toBeGreaterThan(800_000);
  expect(headers['retry-after']).toBe(String(Math.ceil(Number(body.retry_after_ms) / 1000)));
});

it('takes back a request that is not to count, and regains its allowance with time', async () => {
  const limiters = await replicas(THREE_AT_ONCE);
  await admitted(limiters, 5);
  await limiters[1].giveBack('login', 'a');
  expect(await admitted(limiters, 5)).toBe(1);

  const [quick] = await replicas({ login: { per_second: 20, burst: 1 } });
  await until('a refusal', async () => (await admitted([quick], 5)) < 5);
  await until('the allowance', async () => (await admitted([quick], 1)) === 1);
});

it('counts a request as several, and can ask without counting', async () => {
  const [limiter] = await replicas(THREE_AT_ONCE);
  await limiter.require('login', 'a', 3);
  await limiter.take('login', 'a', 2);
  await expect(limiter.require('login', 'a', 2)).rejects.toMatchObject({ status: 429 });
  await limiter.take('login', 'b', 99);
  expect([await admitted([limiter], 5), await admitted([limiter], 5, 'b')]).toEqual([1, 0]);
});

it('counts on each replica while Redis is away', async () => {
  const limiters = await replicas(THREE_AT_ONCE);
  expect(await stores.withoutRedis(() => admitted(limiters, 5))).toBe(6);
});

it('admits everything when limits are off', async () => {
  expect(await admitted(await replicas({ ...THREE_AT_ONCE, enabled: false }), 5)).toBe(10);
});
