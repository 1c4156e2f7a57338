import { Database } from '@ganglion/platform';
import { conditionsOf, multirange, type Range } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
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
    return this.db.row(sql`
      with matches as (
        select e.position, ts_rank(s.vector, ${query}::tsquery, 1) as rank
        from search_index s join events e using (position) join rooms r on r.nid = e.room_nid
        join unnest(
          ${[...scope.visible.keys()]}::text[], ${[...scope.visible.values()].map(multirange)}::int8multirange[]
        ) as w(room_id, visible) on w.room_id = r.room_id and e.position <@ w.visible
        where s.vector @@ ${query}::tsquery and e.redacted_by_nid is null and e.type = any(${types}::text[])
          ${conditionsOf({ ...criteria.filter, ignored: scope.ignored })}
          and not exists (select from user_ids u join accounts using (user_id) where u.nid = e.sender_nid and erased)
        order by e.position desc limit ${sql.lit(MAX_MATCHES)}
      )
      select (select count(*) from matches), (
        select coalesce(json_agg(json_build_array(position, rank) order by ${order}), '[]')
        from (select * from matches order by ${order} offset ${scope.offset} limit ${scope.limit}) page
      ) as page
    `);
  }
}
