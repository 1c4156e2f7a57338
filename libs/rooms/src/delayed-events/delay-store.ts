import { Database, deleteInBatches, fromColumn, randomString, toColumn } from '@ganglion/platform';
import { isJsonObject, parseJson, type JsonObject } from '@ganglion/protocol';
import type { Session, Transaction } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import type { DelayedDraft, DelayedEvent } from './delayed-event.ts';

interface Row {
  delay_id: string;
  user_id: string;
  is_guest: boolean;
  room_id: string;
  type: string;
  state_key: string | null;
  content: string;
  origin_server_ts: number | null;
  delay_ms: number;
  running_since: Date;
  finalised_at: Date | null;
  event_id: string | null;
  error: string | null;
}

const COLUMNS = sql.raw(`
  delay_id, user_id, is_guest, room_id, type, state_key, content, origin_server_ts, delay_ms, running_since,
  finalised_at, event_id, error
`);
const IS_OPEN = sql.raw('finalised_at is null');
const IS_SCHEDULED = sql.raw('finalised_at is null and not is_claimed');
const DELAY = sql.raw(`delay_ms * interval '1 ms'`);
const WAIT_MS = sql.raw('ceil(extract(epoch from min(due_at) - now()) * 1000)::bigint');

/** Whoever knows the ID may send or cancel the event, so it must not be guessed. */
const ID_LENGTH = 32;
const MAX_FINALISED_LISTED = 100;

function objectIn(text: string): JsonObject {
  const value = parseJson(text);
  return isJsonObject(value) ? value : {};
}

function eventOf(row: Row): DelayedEvent {
  const outcome = { event_id: row.event_id ?? undefined, error: row.error === null ? undefined : objectIn(row.error) };
  return {
    delayId: row.delay_id,
    userId: row.user_id,
    isGuest: row.is_guest,
    roomId: row.room_id,
    type: fromColumn(row.type),
    stateKey: row.state_key === null ? undefined : fromColumn(row.state_key),
    // Parsed only for use, since a listing has hundreds, and one may take 25 times its text.
    get content(): JsonObject {
      return objectIn(row.content);
    },
    originServerTs: row.origin_server_ts ?? undefined,
    delayMs: row.delay_ms,
    runningSince: row.running_since.getTime(),
    finalised: row.finalised_at ? { finalised_ts: row.finalised_at.getTime(), ...outcome } : undefined,
  };
}

const keyOf = ({ deviceSerial, key }: Transaction): string => `${deviceSerial} ${key}`;

@Injectable()
export class DelayStore {
  constructor(private readonly db: Database) {}

  /** Gives the delay's ID, or nothing if the transaction has been done or the user has `max` events waiting. */
  async add(
    session: Session,
    draft: DelayedDraft,
    max: number,
    transaction?: Transaction,
  ): Promise<string | undefined> {
    const { roomId, type, stateKey, content, originServerTs = null, delayMs } = draft;
    const [row] = await this.db.rows(sql<{ delay_id: string }>`
      insert into delayed_events (
        delay_id, user_id, is_guest, transaction, room_id, type, state_key, content, origin_server_ts, delay_ms, due_at
      )
      select ${randomString(ID_LENGTH)}, ${session.userId}, ${session.isGuest}, ${transaction ? keyOf(transaction) : null},
        ${roomId}, ${toColumn(type)}, ${stateKey === undefined ? null : toColumn(stateKey)},
        ${JSON.stringify(content)}, ${originServerTs}, delay_ms, now() + ${DELAY}
      from (select ${delayMs}::bigint as delay_ms) given
      where (select count(*) from delayed_events where user_id = ${session.userId} and ${IS_OPEN}) < ${max}
      on conflict (transaction) do nothing returning delay_id
    `);
    return row?.delay_id;
  }

  async find(delayId: string): Promise<DelayedEvent | undefined> {
    return (await this.select(sql`delay_id = ${toColumn(delayId)}`))[0];
  }

  async idOf(transaction: Transaction): Promise<string | undefined> {
    return (await this.select(sql`transaction = ${keyOf(transaction)}`))[0]?.delayId;
  }

  /** In the order in which they are due. */
  waiting(userId: string): Promise<DelayedEvent[]> {
    return this.select(sql`user_id = ${userId} and ${IS_OPEN} order by due_at`);
  }

  /** The newest first. */
  finalised(userId: string, delayIds?: readonly string[]): Promise<DelayedEvent[]> {
    return this.select(sql`
      user_id = ${userId} and finalised_at is not null
      ${delayIds ? sql`and delay_id = any(${delayIds.map(toColumn)}::text[])` : sql``}
      order by finalised_at desc limit ${sql.lit(MAX_FINALISED_LISTED)}
    `);
  }

  async restart(delayId: string): Promise<boolean> {
    const change = sql`running_since = now(), due_at = now() + ${DELAY}`;
    return (await this.update(change, sql`delay_id = ${delayId} and ${IS_SCHEDULED}`)) !== undefined;
  }

  async cancel(delayId: string): Promise<boolean> {
    return (await this.update(sql`finalised_at = now()`, sql`delay_id = ${delayId} and ${IS_SCHEDULED}`)) !== undefined;
  }

  /** For sending it early. If the caller dies, `background` finishes that after a moment. */
  claim(delayId: string): Promise<DelayedEvent | undefined> {
    const change = sql`is_claimed = true, due_at = least(due_at, now() + interval '5 seconds')`;
    return this.update(change, sql`delay_id = ${delayId} and ${IS_OPEN}`);
  }

  /** Undoes `claim`, unless the event has come due, and so may be in other hands. */
  async release(delayId: string): Promise<void> {
    const change = sql`is_claimed = false, due_at = running_since + ${DELAY}`;
    await this.update(change, sql`delay_id = ${delayId} and ${IS_OPEN} and due_at > now()`);
  }

  /** The room's event that has been due for longest, even if a replica that died had claimed it. */
  claimNext(roomId: string): Promise<DelayedEvent | undefined> {
    const isDue = sql`${IS_OPEN} and due_at <= now()`;
    const next = sql`select delay_id from delayed_events where ${isDue} and room_id = ${roomId} order by due_at limit 1`;
    return this.update(sql`is_claimed = true`, sql`delay_id = (${next}) and ${isDue}`);
  }

  /** An event that exists outweighs any other outcome. */
  async markSent(delayId: string, eventId: string): Promise<void> {
    const change = sql`finalised_at = now(), event_id = ${eventId}, error = null`;
    await this.update(change, sql`delay_id = ${delayId} and event_id is null`);
  }

  async markFailed(delayId: string, error: JsonObject): Promise<void> {
    const change = sql`finalised_at = now(), error = ${JSON.stringify(error)}`;
    await this.update(change, sql`delay_id = ${delayId} and ${IS_OPEN}`);
  }

  /** The rooms with an event that is due within the time, and how long each has to wait. The longest overdue first. */
  dueWithin(ms: number, limit: number): Promise<{ roomId: string; waitMs: number }[]> {
    return this.db.rows(sql<{ roomId: string; waitMs: number }>`
      select room_id as "roomId", ${WAIT_MS} as "waitMs" from delayed_events
      where ${IS_OPEN} and due_at <= now() + ${ms}::integer * interval '1 ms'
      group by room_id order by 2 limit ${limit}
    `);
  }

  async erase(userId: string): Promise<void> {
    await this.db.builder.deleteFrom('delayed_events').where('user_id', '=', userId).execute();
  }

  deleteExpired(): Promise<void> {
    return deleteInBatches(this.db, 'delayed_events', sql`finalised_at < now() - interval '7 days'`);
  }

  private async select(condition: RawBuilder<unknown>): Promise<DelayedEvent[]> {
    return (await this.db.rows(sql<Row>`select ${COLUMNS} from delayed_events where ${condition}`)).map(eventOf);
  }

  private async update(change: RawBuilder<unknown>, condition: RawBuilder<unknown>): Promise<DelayedEvent | undefined> {
    const [row] = await this.db.rows(
      sql<Row>`update delayed_events set ${change} where ${condition} returning ${COLUMNS}`,
    );
    return row && eventOf(row);
  }
}
