import { Cache, Database, deleteInBatches, MatrixError, Metrics, MIB, randomString, sha256 } from '@ganglion/platform';
import { EventFeed } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';
import { connectionFromText, connectionToText } from './connection-text.ts';
import type { Connection } from './connection.ts';

/** A request that its client gave up may still end in a state, so the newest alone would not do. */
const STATES_PER_CONNECTION = 4;
const STATES_PER_DEVICE = 64;
/** Enough for some 50,000 rooms. */
const MAX_STATE_CHARACTERS = 4 * 1024 * 1024;
/** What a connection takes in memory, for each character that it is stored as. */
const BYTES_PER_CHARACTER = 4;
const CACHE_OVERHEAD = 500;
/** Reading a row marks it as used. */
const READ_AGAIN_MS = 60 * 60 * 1000;

/** Over all of a user's devices. Their clients start again if a state that they need is deleted. */
const MAX_USER_BYTES = 256 * MIB;
/** What a state counts for beyond its text. */
const ROW_BYTES = 1024;

export async function expireConnections(db: Database): Promise<void> {
  await deleteInBatches(db, 'sliding_connections', sql`used_at < now() - interval '7 days'`);
  const surplus = sql`
    select device, name, id from (
      select device, name, id, sum(size) over (partition by owner order by used_at desc rows unbounded preceding) as bytes
      from (
        select device, name, id, used_at, split_part(device, ' ', 2) as owner, octet_length(state) + ${ROW_BYTES} as size
        from sliding_connections offset 0
      ) sized
    ) summed where bytes > ${MAX_USER_BYTES}
  `;
  await deleteInBatches(db, 'sliding_connections', sql`(device, name, id) in (${surplus})`);
}

interface Owner {
  readonly device: string;
  readonly name: string;
}

export function ownerOf({ userId, deviceSerial }: Session, connectionId: string = ''): Owner {
  return { device: `${deviceSerial} ${userId}`, name: sha256(connectionId).slice(0, 16) };
}

const keyOf = ({ device, name }: Owner, id: string): string => `${device} ${name} ${id}`;

/** Keeps the states that `pos` tokens name, where every replica finds them. */
@Injectable()
export class ConnectionStore {
  private readonly cache: Cache<Connection>;
  private readonly refusals: Counter;

  constructor(
    private readonly db: Database,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.cache = new Cache(metrics, 'sliding_connections', { ttl: READ_AGAIN_MS });
    this.refusals = metrics.counter('sliding_sync_restarts_total', 'Sliding syncs that were told to start again.');
    feed.subscribe({ apply: () => undefined, reset: () => this.cache.clear() });
  }

  unknownPos(): MatrixError {
    this.refusals.inc();
    return new MatrixError(400, 'M_UNKNOWN_POS', 'This connection has expired. Start again without a pos.');
  }

  async require(owner: Owner, id: string): Promise<Connection> {
    const cached = this.cache.get(keyOf(owner, id));
    if (cached) return cached;
    const [row] = await this.db.rows(sql<{ state: string }>`
      update sliding_connections set used_at = now()
      where device = ${owner.device} and name = ${owner.name} and id = ${id} returning state
    `);
    const connection = row && connectionFromText(row.state);
    if (!connection) throw this.unknownPos();
    this.cache.set(keyOf(owner, id), connection, { size: BYTES_PER_CHARACTER * row.state.length + CACHE_OVERHEAD });
    return connection;
  }

  /** Gives the new state's ID. The state that it follows is kept, in case the response is lost. */
  async add(owner: Owner, connection: Connection, follows: string = ''): Promise<string> {
    const { device, name } = owner;
    const state = connectionToText(connection);
    if (state.length > MAX_STATE_CHARACTERS) throw this.unknownPos();
    const id = randomString(12);
    await this.db.rows(sql`
      with surplus as (
        delete from sliding_connections where ctid = any(array(
          select ctid from sliding_connections where device = ${device} and id <> ${follows} and id in (
            (select id from sliding_connections where device = ${device} and name = ${name}
              order by used_at desc offset ${sql.lit(STATES_PER_CONNECTION - 1)})
            union all
            (select id from sliding_connections where device = ${device}
              order by used_at desc offset ${sql.lit(STATES_PER_DEVICE - 1)})
          ) for update skip locked
        ))
      )
      insert into sliding_connections (device, name, id, state) values (${device}, ${name}, ${id}, ${state})
    `);
    this.cache.delete(keyOf(owner, follows));
    this.cache.set(keyOf(owner, id), connection, { size: BYTES_PER_CHARACTER * state.length + CACHE_OVERHEAD });
    return id;
  }
}
