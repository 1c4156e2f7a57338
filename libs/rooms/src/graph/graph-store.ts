import { batchesOf, Database, holdMemory, mapGradually, MIB, toColumn } from '@ganglion/platform';
import { authEventIds, eventWeight, parseStoredPdu } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { hasUrl } from '../storage/stored-event.ts';
import type { EventStatus } from '../writing/event-arguments.ts';
import type { GraphWrite } from '../writing/graph-update.ts';
import type { GraphEvent } from './graph-event.ts';

interface Row {
  event_id: string;
  room_id: string;
  json: string;
  standing: EventStatus;
  position: number | null;
  state_before: number | null;
  state_snapshot: string | null;
  thread_id: string | null;
}

const COLUMNS = sql.raw(`
  e.event_id, (select room_id from rooms where nid = e.room_nid), e.json, e.standing, e.position, e.state_before,
  e.state_snapshot, e.thread_id
`);

/** Each is a statement of its own, and none of them takes the log's lock. */
const OUTLIERS_AT_ONCE = { count: 2000, bytes: MIB, sizeOf: ({ json }: GraphWrite) => json.length };
/** So many are read without asking for their sizes first. */
const FEW_EVENTS = 100;
const IDS_AT_ONCE = { count: 5000 };
const PAGE = { count: Infinity, bytes: MIB, sizeOf: ({ bytes }: { bytes: number }) => bytes };

function eventOf(row: Row): GraphEvent {
  holdMemory(eventWeight(row.json));
  return {
    eventId: row.event_id,
    roomId: row.room_id,
    json: row.json,
    pdu: parseStoredPdu(row.json),
    standing: row.standing,
    position: row.position ?? undefined,
    threadId: row.thread_id ?? undefined,
    stateBefore:
      row.state_before === null ? undefined : { base: row.state_before, snapshot: row.state_snapshot ?? undefined },
  };
}

async function byId(rows: Row[]): Promise<Map<string, GraphEvent>> {
  return new Map(await mapGradually(rows, (row) => [row.event_id, eventOf(row)] as const));
}

/** A `with` clause in which `chain` holds the IDs that `roots` selects, and those of their auth chains. */
export function withAuthChain(roots: RawBuilder<unknown>): RawBuilder<unknown> {
  return sql`
    with recursive chain(id) as (
      select id collate "C" from (${roots}) as roots(id)
      union
      select unnest((select auth_ids from events where event_id = chain.id)) from chain
    )
  `;
}

const listed = (ids: Iterable<string>): RawBuilder<unknown> => sql`select unnest(${[...ids]}::text[])`;

/** A `from` list in which `e` is the event of each `id` of a relation. An unchecked event counts as unknown. */
const eventsNamedIn = (ids: RawBuilder<unknown>): RawBuilder<unknown> => sql`
  (${ids}) as named(id)
  cross join lateral (select * from events where event_id = named.id and standing <> 'unchecked' offset 0) e
`;

/**
 * Events by ID and by their place in the graph. Events of any room are found, so callers must check which.
 * What is loaded is passed to `holdMemory`.
 */
@Injectable()
export class GraphStore {
  constructor(private readonly db: Database) {}

  async load(ids: Iterable<string>): Promise<Map<string, GraphEvent>> {
    const wanted = [...new Set(ids)];
    const events = new Map<string, GraphEvent>();
    if (wanted.length === 0) return events;
    for await (const page of wanted.length > FEW_EVENTS ? this.pagesOf(wanted) : [wanted]) {
      const rows = await this.db.rows(sql<Row>`select ${COLUMNS} from ${eventsNamedIn(listed(page))}`);
      for (const [id, event] of await byId(rows)) events.set(id, event);
    }
    return events;
  }

  async unknownAmong(ids: ReadonlySet<string>): Promise<Set<string>> {
    const rows = await this.db.rows(sql<{ id: string }>`select id from ${eventsNamedIn(listed(ids))}`);
    return ids.difference(new Set(rows.map(({ id }) => id)));
  }

  /** These state events and their auth chains. */
  async withChains(ids: Iterable<string>): Promise<Map<string, GraphEvent>> {
    return this.load(await this.idsWithChains(ids));
  }

  /** The IDs of `withChains`, in the order in which they were stored, which puts each after its auth events. */
  async idsWithChains(ids: Iterable<string>): Promise<string[]> {
    const chain = eventsNamedIn(sql`select id from chain`);
    const rows = await this.db.rows(
      sql<{ id: string }>`${withAuthChain(listed(ids))} select id from ${chain} order by e.nid`,
    );
    return rows.map(({ id }) => id);
  }

  /** The IDs of those that are stored, in order, and in pages whose events have about 1 MiB. */
  async *pagesOf(ids: readonly string[]): AsyncGenerator<string[]> {
    for (const some of batchesOf(ids, IDS_AT_ONCE)) {
      const sizes = await this.db.rows(sql<{ id: string; bytes: number }>`
        select id, octet_length(e.json) as bytes from ${eventsNamedIn(listed(some))}
      `);
      for (const page of batchesOf(sizes, PAGE)) yield page.map(({ id }) => id);
    }
  }

  /** The auth chains of these state events. With `withJson` false, each ID is given an empty text. */
  async chainsOf(ids: readonly string[], withJson: boolean): Promise<Map<string, string>> {
    const roots = sql`select unnest(e.auth_ids) from ${eventsNamedIn(listed(ids))}`;
    return this.texts(withAuthChain(roots), sql`select id from chain`, withJson);
  }

  /** The events as they were signed, unparsed. */
  textsOf(ids: readonly string[]): Promise<Map<string, string>> {
    return this.texts(sql``, listed(ids), true);
  }

  /** The events that precede a position of the timeline. They are most likely its ancestors. */
  async before(roomId: string, position: number, limit: number): Promise<Map<string, GraphEvent>> {
    const rows = await this.db.rows(sql<Row>`
      select ${COLUMNS} from rooms r cross join lateral (
        select * from events where room_nid between r.nid and r.nid and (room_nid, position) < (r.nid, ${position})
        order by room_nid desc, position desc limit ${limit}
      ) e
      where r.room_id = ${roomId}
    `);
    return byId(rows);
  }

  /** Leaves alone the events that are stored, unless they were never checked. */
  async addOutliers(roomId: string, events: readonly GraphWrite[]): Promise<void> {
    if (events.length === 0) return;
    await this.db.rows(sql`
      insert into user_ids (user_id)
      select id from unnest(${[...new Set(events.map(({ pdu }) => pdu.sender))]}::text[]) id
      where (select true from user_ids where user_id = id) is null order by id
      on conflict do nothing
    `);
    for (const batch of batchesOf(events, OUTLIERS_AT_ONCE)) {
      const rows = await mapGradually(batch, (event) => ({
        id: event.eventId,
        standing: event.standing,
        sender: event.pdu.sender,
        type: toColumn(event.pdu.type),
        ts: event.pdu.origin_server_ts,
        url: hasUrl(event),
        auth: event.pdu.state_key === undefined ? undefined : authEventIds(event.pdu),
        redaction: event.redactedBy?.eventId,
        json: event.json,
      }));
      await this.db.rows(sql`
        insert into events (
          event_id, standing, room_nid, sender_nid, type, origin_server_ts, written_at, has_url, is_state, auth_ids,
          redacted_by_nid, json
        )
        select id, standing, (select nid from rooms where room_id = ${roomId}),
          (select nid from user_ids where user_id = sender), type, ts, ${Date.now()}, url, auth is not null, auth,
          case when redaction is not null then (select nid from events where event_id = redaction) end, json
        from jsonb_to_recordset(${JSON.stringify(rows)}::jsonb) as o(
          id text, standing event_standing, sender text, type text, ts bigint, url boolean, auth text[],
          redaction text, json text
        )
        on conflict (event_id) do update
        set standing = excluded.standing, json = excluded.json, auth_ids = excluded.auth_ids
        where events.standing = 'unchecked' and events.room_nid = excluded.room_nid
      `);
    }
  }

  private async texts(
    prefix: RawBuilder<unknown>,
    ids: RawBuilder<unknown>,
    withJson: boolean,
  ): Promise<Map<string, string>> {
    const rows = await this.db.rows(sql<{ id: string; json: string }>`
      ${prefix} select id, ${sql.raw(withJson ? 'e.json' : "''")} as json from ${eventsNamedIn(ids)}
    `);
    return new Map(rows.map(({ id, json }) => [id, json]));
  }
}
