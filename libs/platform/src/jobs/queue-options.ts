import type { Redis } from 'ioredis';
import { FAIL_FAST, type RedisConnections } from '../redis/redis.ts';

/** A worker blocks for 10 s at most. Without a limit, it would wait on a silent Redis for as long as TCP does. */
const PATIENT = { maxRetriesPerRequest: null, socketTimeout: 15_000 };

interface Options {
  readonly prefix: string;
  readonly connection: Redis;
  /** BullMQ asks `INFO` once, and is useless for good if that fails or is forbidden. It also warns outside our log. */
  readonly skipVersionCheck: true;
}

/** For a BullMQ `Queue` or `Worker`, with a connection of its own. */
export function queueOptions(redis: RedisConnections, role: 'queue' | 'worker'): Options {
  const connection = redis.open(role === 'queue' ? FAIL_FAST : PATIENT);
  return { prefix: redis.key('jobs'), connection, skipVersionCheck: true };
}
