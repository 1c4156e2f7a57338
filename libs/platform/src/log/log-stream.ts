import { setTimeout as delay } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { FAIL_FAST, RedisConnections } from '../redis/redis.ts';
import type { Entry } from './entry.ts';

/** Followers that are further behind than this many batches read from Postgres. */
const STREAM_LENGTH = 1000;
const BLOCK_MS = 5000;
const RETRY_MS = 100;

export interface StreamBatch {
  /** The highest position in the batch, so that a follower which is past it need not parse it. */
  readonly last: number;
  entries(): Entry[];
}

/** Carries committed entries to the other processes. It may lose or reorder them. */
@Injectable()
export class LogStream {
  private readonly key: string;

  constructor(private readonly redis: RedisConnections) {
    this.key = redis.key('log');
  }

  get isUp(): boolean {
    return this.redis.isUp;
  }

  publish(entries: readonly Entry[]): void {
    const last = entries.at(-1)?.position;
    if (last === undefined || !this.isUp) return;
    this.redis.shared
      .xadd(this.key, 'MAXLEN', '~', STREAM_LENGTH, '*', 'last', last, 'entries', JSON.stringify(entries))
      .catch(() => undefined); // Followers find the entries in Postgres.
  }

  /** Reads only what is published from now on: older entries may come from before a restore of the database. */
  async tail(
    signal: AbortSignal,
    receive: (batch: StreamBatch) => void,
    afterRead: () => Promise<void> | undefined,
  ): Promise<void> {
    const reader = this.redis.open({ ...FAIL_FAST, socketTimeout: BLOCK_MS + FAIL_FAST.socketTimeout });
    signal.addEventListener('abort', () => reader.disconnect());
    let cursor = '$';
    while (!signal.aborted) {
      try {
        const streams = await reader.xread('BLOCK', BLOCK_MS, 'STREAMS', this.key, cursor);
        for (const [id, [, last, , json = '[]']] of streams?.[0]?.[1] ?? []) {
          cursor = id;
          receive({ last: Number(last), entries: () => JSON.parse(json) as Entry[] });
        }
        await afterRead();
      } catch {
        cursor = '$';
        await delay(RETRY_MS);
      }
    }
  }
}
