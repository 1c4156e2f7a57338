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

@Injectable()
export class Matches {
  constructor(private readonly db: Database) {}

  async find(
    criteria: SearchCriteria,
    scope: Scope,
  ): Promise<{ count: number; page: [position: number, rank: number][] }> {
    const query = queryOf(criteria.search_term);
    if (query === '') return { count: 0, page: [] };
    const types = criteria.keys?.map((key) => TYPE_OF_KEY[key]) ?? Object.values(TYPE_OF_KEY);
    const order = sql.raw(criteria.order_by === 'recent' ? 'position desc' : 'rank desc, position desc');
    // The filter is about the message, so an edit is held to it only once its original is known.
    const passesFilter = sql`true ${conditionsOf({ ...criteria.filter, ignored: scope.ignored })}`;
    return this.db.row(sql`
      with hits as (
        select e.position, e.event_id, e.room_nid, e.sender_nid, e.type, e.is_state, w.visible,
          ts_rank(s.vector, ${query}::tsquery, 1) as rank
        from search_index s join events e using (position) join rooms r on r.nid = e.room_nid
        join unnest(
          ${[...scope.visible.keys()]}::text[], ${[...scope.visible.values()].map(multirange)}::int8multirange[]
        ) as w(room_id, visible) on w.room_id = r.room_id and e.position <@ w.visible
        where s.vector @@ ${query}::tsquery and e.redacted_by_nid is null and e.type = any(${types}::text[])
          and (${passesFilter} or exists (${replacementAt('e.position')}))
          and not exists (select from user_ids u join accounts using (user_id) where u.nid = e.sender_nid and erased)
        order by e.position desc limit ${sql.lit(MAX_MATCHES)}
      ),
      matches as (
        select * from (${CURRENT_VERSIONS}) found
        where exists (select from events e where position = found.position and ${passesFilter} offset 0)
      )
      select (select count(*) from matches), (
        select coalesce(json_agg(json_build_array(position, rank) order by ${order}), '[]')
        from (select * from matches order by ${order} offset ${scope.offset} limit ${scope.limit}) page
      ) as page
    `);
  }
}
