import { Database } from '@ganglion/platform';
import { conditionsOf, multirange, type Range } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { queryOf } from './lexemes.ts';
import type { SearchCriteria } from './request.ts';
import { TYPE_OF_KEY } from './search-index.ts';

export interface Scope {
  /** By room ID. */
  readonly visible: ReadonlyMap<string, readonly Range[]>;
  readonly ignored: readonly string[];
  readonly offset: number;
  readonly limit: number;
}

/** Only this many of the newest matches are counted, ranked and paged through. */
const MAX_MATCHES = 10_000;
/** A page is first sought among this many hits, in the order asked for. Each costs several lookups. */
const FIRST_HITS = 1000;
/** Those are sought among this many of the whole server's newest rows that hold the term. */
const NEWEST_CANDIDATES = 3000;

interface Found {
  count: number;
  page: [position: number, rank: number][];
}

/** The parts of a search's SQL that its two queries share. */
interface Terms {
  readonly query: string;
  readonly isByRank: boolean;
  readonly order: RawBuilder<unknown>;
  /** On `events e`, apart from its visibility. */
  readonly isHit: RawBuilder<unknown>;
  /** Defines `matches`, given `hits`. */
  readonly matches: RawBuilder<unknown>;
}

/** The row that makes the event at a position a replacement, valid or not. */
const replacementAt = (position: string): RawBuilder<unknown> =>
  sql`select parent_id from relations where position = ${sql.ref(position)} and rel_type = 'm.replace' offset 0`;

/**
 * Turns `hits`, which are events whose text matches, into the messages whose current text does. Each version of a message
 * has its own row in the index, so a redacted edit gives way to the one before, and a user who left before an edit
 * searches the text that they saw. The result is the original, or the edit for whoever cannot see that.
 */
const CURRENT_VERSIONS = sql`
  select case when o.position <@ m.visible then o.position else latest.position end as position,
    m.ranks[array_position(m.positions, latest.position)] as rank
  from (
    select coalesce(parent_id, event_id) as original_id, room_nid, sender_nid, type, visible,
      array_agg(position) as positions, array_agg(rank) as ranks
    from hits h left join lateral (${replacementAt('h.position')}) edit on true
    where not is_state group by 1, room_nid, sender_nid, type, visible
  ) m
  left join lateral (select * from events where event_id = m.original_id offset 0) o on true
  cross join lateral (
    select coalesce((
      select c.position from relations c
      cross join lateral (select event_id, origin_server_ts from events where position = c.position offset 0) e
      where c.parent_id = m.original_id and c.is_edit and c.position <@ m.visible
        and (c.room_nid, c.sender_nid, c.type) = (m.room_nid, m.sender_nid, m.type)
      order by e.origin_server_ts desc, e.event_id desc limit 1
    ), o.position) as position offset 0
  ) latest
  where latest.position = any(m.positions) and (
    o.nid is null or (o.room_nid, o.sender_nid, o.type) = (m.room_nid, m.sender_nid, m.type)
      and not o.is_state and o.redacted_by_nid is null and not exists (${replacementAt('o.position')})
  )
  union all
  select position, rank from hits where is_state
`;

function termsOf(query: string, criteria: SearchCriteria, { ignored }: Scope): Terms {
  const types = criteria.keys?.map((key) => TYPE_OF_KEY[key]) ?? Object.values(TYPE_OF_KEY);
  const isByRank = criteria.order_by !== 'recent';
  // The filter is about the message, so an edit is held to it only once its original is known.
  const passesFilter = sql`true ${conditionsOf({ ...criteria.filter, ignored })}`;
  return {
    query,
    isByRank,
    order: sql.raw(isByRank ? 'rank desc, position desc' : 'position desc'),
    isHit: sql`
      e.redacted_by_nid is null and e.type = any(${types}::text[])
      and (${passesFilter} or exists (${replacementAt('e.position')}))
      and not exists (select from user_ids u join accounts using (user_id) where u.nid = e.sender_nid and erased)
    `,
    matches: sql`
      matches as (
        select * from (${CURRENT_VERSIONS}) found
        where exists (select from events e where position = found.position and ${passesFilter} offset 0)
      )
    `,
  };
}

const pageOf = (source: RawBuilder<unknown>, { order }: Terms, { offset, limit }: Scope): RawBuilder<unknown> => sql`(
  select coalesce(json_agg(json_build_array(position, rank) order by ${order}), '[]')
  from (select * from ${source} order by ${order} offset ${offset} limit ${limit}) page
)`;

@Injectable()
export class Matches {
  constructor(private readonly db: Database) {}

  /** Beyond `FIRST_HITS`, the count may be too low. */
  async find(criteria: SearchCriteria, scope: Scope): Promise<Found> {
    const query = queryOf(criteria.search_term);
    if (query === '') return { count: 0, page: [] };
    const terms = termsOf(query, criteria, scope);
    const early = scope.offset + scope.limit <= FIRST_HITS ? await this.amongFirst(terms, scope) : undefined;
    return early ?? this.amongAll(terms, scope);
  }

  /**
   * Sorts the index's rows before it looks at their events, and stops early. An edit comes after its original, so every
   * match that sorts before the last hit has been seen. Gives nothing if those do not settle the page.
   */
  private async amongFirst(terms: Terms, scope: Scope): Promise<Found | undefined> {
    const { query, isByRank, order } = terms;
    const most = sql.lit(isByRank ? MAX_MATCHES + 1 : NEWEST_CANDIDATES);
    const key = sql.raw(isByRank ? 'rank, position' : 'position');
    const visible = Object.fromEntries([...scope.visible].map(([roomId, ranges]) => [roomId, multirange(ranges)]));
    const settled = sql`matches where (select count(*) from hits) < ${sql.lit(FIRST_HITS)}
      or (${key}) >= (select ${key} from hits order by ${key} limit 1)`;
    const { hits, hasAll, ...found } = await this.db.row(sql<Found & { hits: number; hasAll: boolean }>`
      with candidates as materialized (
        select position, ts_rank(vector, ${query}::tsquery, 1) as rank from search_index
        where vector @@ ${query}::tsquery order by position desc limit ${most}
      ),
      extent as (select count(*) < ${most} as has_all from candidates),
      hits as (
        select c.position, c.rank, e.* from (select * from candidates order by ${order} offset 0) c
        cross join lateral (
          select e.event_id, e.room_nid, e.sender_nid, e.type, e.is_state, w.visible
          from events e cross join lateral (
            select (${JSON.stringify(visible)}::jsonb ->> room_id)::int8multirange as visible
            from rooms where nid = e.room_nid offset 0
          ) w
          where e.position = c.position and e.position <@ w.visible and ${terms.isHit} offset 0
        ) e
        ${sql.raw(isByRank ? 'where (select has_all from extent)' : '')}
        order by ${order} limit ${sql.lit(FIRST_HITS)}
      ),
      ${terms.matches}
      select (select count(*) from matches), ${pageOf(settled, terms, scope)} as page,
        (select count(*) from hits) as hits, (select has_all from extent) as "hasAll"
    `);
    return (hits < FIRST_HITS ? hasAll : found.page.length === scope.limit) ? found : undefined;
  }

  /** Leaves Postgres free to begin with the user's rooms, for a term that is common in other rooms. */
  private amongAll(terms: Terms, scope: Scope): Promise<Found> {
    return this.db.row(sql`
      with hits as (
        select e.position, e.event_id, e.room_nid, e.sender_nid, e.type, e.is_state, w.visible,
          ts_rank(s.vector, ${terms.query}::tsquery, 1) as rank
        from search_index s join events e using (position) join rooms r on r.nid = e.room_nid
        join unnest(
          ${[...scope.visible.keys()]}::text[], ${[...scope.visible.values()].map(multirange)}::int8multirange[]
        ) as w(room_id, visible) on w.room_id = r.room_id and e.position <@ w.visible
        where s.vector @@ ${terms.query}::tsquery and ${terms.isHit}
        order by e.position desc limit ${sql.lit(MAX_MATCHES)}
      ),
      ${terms.matches}
      select (select count(*) from matches), ${pageOf(sql`matches`, terms, scope)} as page
    `);
  }
}
