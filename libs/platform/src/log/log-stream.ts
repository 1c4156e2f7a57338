import { setTimeout as delay } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import type { Redis, Result } from 'ioredis';
import { FAIL_FAST, RedisConnections } from '../redis/redis.ts';
import type { Entry } from './entry.ts';
import { EVERYONE, type Topic } from './interests.ts';
import { ENROL, PUBLISH, WAKE } from './scripts.ts';

declare module 'ioredis' {
  interface RedisCommander<Context> {
    publishLog(...args: (string | number)[]): Result<null, Context>;
    wakeSubscriber(...args: string[]): Result<null, Context>;
  }
}

/** Followers that are further behind than this many batches read from Postgres. */
const STREAM_LENGTH = 1000;
/** A larger batch is only announced. */
const MAX_BATCH_CHARACTERS = 2 * 1024 * 1024;
const BLOCK_MS = 5000;
const RETRY_MS = 100;

export interface StreamBatch {
  /** The highest position in the batch, so that a follower which is past it need not parse it. */
  readonly last: number;
  entries(): Entry[];
  topics(): Topic[];
}

/** A way of putting off the next read, so that it brings more. */
export interface ReadDelay {
  /** Is told of every read. */
  count(batches: readonly StreamBatch[]): void;
  /** The next read is sent on `reader` when this resolves. `cursor` and `position` say how far the process has read. */
  take(reader: Redis, cursor: string, position: number): Promise<void> | undefined;
  interrupt(): void;
}

function batchOf([, last, , json = '[]', , topics = String(EVERYONE)]: string[]): StreamBatch {
  return {
    last: Number(last),
    entries: () => JSON.parse(json) as Entry[],
    topics: () => topics.split(' ').map(Number),
  };
}

/**
 * Carries committed entries to the other processes. It may lose or reorder them, and an idle subscriber may not be
 * woken.
 */
@Injectable()
export class LogStream {
  private readonly keys: [stream: string, subscribers: string];

  constructor(private readonly redis: RedisConnections) {
    this.keys = [redis.key('log'), redis.key('dozers')];
    redis.shared.defineCommand('publishLog', { numberOfKeys: 2, lua: PUBLISH });
    redis.shared.defineCommand('wakeSubscriber', { numberOfKeys: 2, lua: WAKE });
  }

  get isUp(): boolean {
    return this.redis.isUp;
  }

  publish(entries: readonly Entry[], topics: readonly Topic[]): void {
    const last = entries.at(-1)?.position;
    if (last === undefined || !this.isUp) return;
    const json = JSON.stringify(entries);
    this.redis.shared
      .publishLog(...this.keys, STREAM_LENGTH, last, json.length > MAX_BATCH_CHARACTERS ? '[]' : json, topics.join(' '))
      .catch(() => undefined); // Followers find the entries in Postgres.
  }

  /** The last position of the newest batch, which outlasts the batch, or zero. It waits until Redis has been reached. */
  async newest(): Promise<number> {
    const { shared } = this.redis;
    if (!this.isUp) await new Promise((resolve) => shared.once('ready', resolve));
    return Number(await shared.get(`${this.keys[0]}:last`));
  }

  /** Drops all that has been published. A follower that has yet to read it finds it in Postgres. */
  async empty(): Promise<void> {
    await this.redis.shared.xtrim(this.keys[0], 'MAXLEN', 0);
  }

  /** Reads only what is published from now on: older entries may come from before a restore of the database. */
  async tail(
    signal: AbortSignal,
    receive: (batches: StreamBatch[]) => void,
    beforeRead: (reader: Redis, cursor: string) => Promise<void> | undefined,
  ): Promise<void> {
    const reader = this.redis.open({ ...FAIL_FAST, socketTimeout: BLOCK_MS + FAIL_FAST.socketTimeout });
    signal.addEventListener('abort', () => reader.disconnect());
    let cursor = '$';
    while (!signal.aborted) {
      try {
        const streams = await reader.xread('BLOCK', BLOCK_MS, 'STREAMS', this.keys[0], cursor);
        const items = streams?.[0]?.[1] ?? [];
        cursor = items.at(-1)?.[0] ?? cursor;
        receive(items.map(([, fields]) => batchOf(fields)));
        if (items.length > 0) await beforeRead(reader, cursor);
      } catch {
        cursor = '$';
        await delay(RETRY_MS);
      }
    }
  }

  /** Asks to be woken at a position, or earlier for one of the interests. False if there is more to read already. */
  async enrol(
    reader: Redis,
    subscriber: string,
    cursor: string,
    position: number,
    interests: Buffer,
  ): Promise<boolean> {
    return (await reader.eval(ENROL, 2, ...this.keys, subscriber, cursor, position, Buffer.from(interests))) === 1;
  }

  /** Redis runs the reader's next command as soon as it is woken, so waking costs no round trip of its own. */
  holdUntilWoken(reader: Redis, subscriber: string): void {
    reader.bzpopmin(`${this.keys[1]}:${subscriber}:bell`, BLOCK_MS / 1000).catch(() => undefined); // The read fails too.
  }

  wake(subscriber: string): void {
    this.redis.shared.wakeSubscriber(...this.keys, subscriber).catch(() => undefined); // The follower reads from Postgres.
  }

  /** @deprecated Use `holdUntilWoken`. */
  holdUntilRung(reader: Redis, subscriber: string): void {
    this.holdUntilWoken(reader, subscriber);
  }

  /** @deprecated Use `wake`. */
  ring(subscriber: string): void {
    this.wake(subscriber);
  }
}
