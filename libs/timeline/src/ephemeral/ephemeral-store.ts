import {
  FAIL_FAST,
  limitRefusalsIn,
  MEMORY,
  Metrics,
  MIB,
  overloaded,
  RedisConnections,
  unavailable,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Redis, Result } from 'ioredis';
import type { Counter } from 'prom-client';
import type { EphemeralPoint } from '../history/token.ts';
import { READ, WRITE } from './scripts.ts';
import { parseEntry, type Topic } from './topic.ts';

type ReadReply = [head: [string, string, string], isSnapshot: number, pairs: string[]];

declare module 'ioredis' {
  interface RedisCommander<Context> {
    writeEphemeral(...args: (string | number)[]): Result<number, Context>;
    readEphemeral(...args: (string | number)[]): Result<ReadReply, Context>;
  }
}

export interface Head extends EphemeralPoint {
  /** Entries that last changed at or below this sequence number may have been deleted. */
  readonly forgotten: number;
}

export interface Changes {
  readonly head: Head;
  /** These are all the entries that there are. */
  readonly isSnapshot: boolean;
  /** In order. A deleted entry is empty. */
  readonly entries: [key: string, entry: string][];
}

const MAX_ATTEMPTS = 100;
const BLOCK_MS = 5000;
/** For other servers' users. So many bytes are too few entries to shut our own out. */
const REMOTE_BYTES = Math.floor(Math.min(MEMORY.limit / 8, 256 * MIB));

function away(): never {
  throw unavailable('Typing and presence are unavailable for now.');
}

/** Typing and presence, which live in Redis alone. Every method throws a 503 while it is away. */
@Injectable()
export class EphemeralStore {
  private readonly keys: [head: string, entries: string, stream: string];
  private readonly refusals: Counter;
  private blocking: Redis | undefined;

  constructor(
    private readonly redis: RedisConnections,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
    this.keys = [redis.key('ephemeral:head'), redis.key('ephemeral:entries'), redis.key('ephemeral:stream')];
    redis.shared.defineCommand('writeEphemeral', { numberOfKeys: 3, lua: WRITE });
    redis.shared.defineCommand('readEphemeral', { numberOfKeys: 3, lua: READ });
  }

  get isUp(): boolean {
    return this.redis.isUp;
  }

  async get<Value>(topic: Topic<Value>, id: string): Promise<Value | undefined> {
    return parseEntry<Value>(await this.text(topic.prefix + id))?.value;
  }

  /**
   * `change` is called again if another write comes between. It returns its argument to change nothing. With
   * `isLimited`, a change is dropped if it would take its server beyond its share.
   */
  async update<Value>(
    topic: Topic<Value>,
    id: string,
    change: (value: Value | undefined) => Value | undefined,
    { isLimited = false } = {},
  ): Promise<void> {
    const share = [topic.serverOf?.(id) ?? '', isLimited ? REMOTE_BYTES : 0];
    const key = topic.prefix + id;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const text = await this.text(key);
      const before = parseEntry<Value>(text)?.value;
      const after = change(before);
      if (after === before) return;
      const [json, isNews] =
        after === undefined ? ['', 0] : [JSON.stringify(after), Number(topic.differs(before, after))];
      const result = await this.redis.shared
        .writeEphemeral(...this.keys, key, text, json, isNews, ...share)
        .catch(away);
      if (result === 2) this.refusals.inc({ limit: 'ephemeral_bytes' });
      if (result !== 0) return;
    }
    throw overloaded();
  }

  async changesAfter({ epoch, sequence }: EphemeralPoint): Promise<Changes> {
    const [head, isSnapshot, pairs] = await this.redis.shared.readEphemeral(...this.keys, epoch, sequence).catch(away);
    const entries: Changes['entries'] = [];
    for (let i = 0; i < pairs.length; i += 2) entries.push([pairs[i] ?? '', pairs[i + 1] ?? '']);
    return {
      head: { epoch: Number(head[0]), sequence: Number(head[1]), forgotten: Number(head[2]) },
      isSnapshot: isSnapshot === 1,
      entries,
    };
  }

  /** Drops the record of all writes but the last. A follower that is further behind takes a snapshot. */
  async forgetChanges(): Promise<void> {
    await this.redis.shared.xtrim(this.keys[2], 'MAXLEN', 1).catch(away);
  }

  /** Resolves at the next write, or after a few seconds. */
  async waitBeyond({ epoch, sequence }: EphemeralPoint): Promise<void> {
    this.blocking ??= this.redis.open({ ...FAIL_FAST, socketTimeout: BLOCK_MS + FAIL_FAST.socketTimeout });
    await this.blocking
      .xread('COUNT', 1, 'BLOCK', BLOCK_MS, 'STREAMS', this.keys[2], `${epoch}-${sequence}`)
      .catch(away);
  }

  private async text(key: string): Promise<string> {
    return (await this.redis.shared.hget(this.keys[1], key).catch(away)) ?? '';
  }
}
