import { sql, type RawBuilder } from 'kysely';
import { userNids } from './criteria.ts';
import { orderOf } from './event-store.ts';
import { FOR_EVER, type Direction, type Range } from './range.ts';

type Sql = RawBuilder<unknown>;

/** Who is asking. Children that they may not see, or whose senders they ignore, do not count. */
export interface Reader {
  readonly userId: string;
  readonly ignored: readonly string[];
  readonly visible: (roomId: string) => readonly Range[];
}

/**
 * No limit, which the planner cannot see and takes for a tenth of the rows. It then prefers an index's order to a sort,
 * so that a limit further out stops the scan.
 */
export const IN_INDEX_ORDER = sql.raw('limit (select null::integer)');

/**
 * An event's children between two positions, inclusive. With `any`, only the index by parent gives this order. With `=`
 * the planner may walk all relations by position, where a few parents have most of them.
 */
function childrenInOrder(parentId: Sql, direction: Direction, from: Sql, to: Sql): Sql {
  const order = orderOf(direction);
  return sql`(
    select * from relations where parent_id = any(array[${parentId}]) and position between ${from} and ${to}
    order by parent_id ${order}, position ${order} ${IN_INDEX_ORDER}
  )`;
}

/** Those that `relations_by_sender` covers. Any other may be too long for an index. */
type IndexedType = 'm.annotation' | 'm.reference' | 'm.replace' | 'm.thread';

/** `any` and the order make the planner prefer `relations_by_sender`, which passes no other child. */
export function childrenOfType(parentId: Sql, relType: IndexedType, senderNid?: Sql): Sql {
  return sql`(
    select * from relations
    where parent_id = ${parentId} and rel_type = any(array[${sql.lit(relType)}]) ${senderNid ? sql`and sender_nid = ${senderNid}` : sql``}
    order by rel_type, sender_nid ${IN_INDEX_ORDER}
  )`;
}

export function childrenFrom(parentId: Sql, relType: IndexedType, userIds: readonly string[]): Sql {
  return sql`(
    select c.* from unnest(${userNids(userIds)}) as sender cross join lateral ${childrenOfType(parentId, relType, sql`sender`)} c
  )`;
}

/**
 * This and the next two give `ancestor_id`, `position` and `sender_nid`. `matches` is a condition on each relation `c`
 * on the way down.
 */
export function directChildren(parentId: string, page: Range, direction: Direction, matches: Sql): Sql {
  return sql`
    select parent_id as ancestor_id, position, sender_nid
    from ${childrenInOrder(sql`(select ${parentId}::text)`, direction, sql`${page.after + 1}`, sql`${page.upTo}`)} c
    where ${matches}
  `;
}

export function indirectChildren(
  parentId: string,
  page: Range,
  direction: Direction,
  depth: number,
  matches: Sql,
): Sql {
  return sql`
    select ancestor_id, i.position, c.sender_nid from (
      select * from indirect_relations
      where ancestor_id = any(array[(select ${parentId}::text)]) and position > ${page.after} and position <= ${page.upTo}
      order by ancestor_id ${orderOf(direction)}, position ${orderOf(direction)} ${IN_INDEX_ORDER}
    ) i cross join lateral (select * from relations where position = i.position offset 0) c
    where ${matches} and cardinality(via) < ${depth} and cardinality(via) = (
      select count(*) from (select * from relations where position = any(via) offset 0) c where ${matches}
    )
  `;
}

/** It walks all descendants, since a late reaction may hang from an early reply. */
export function wholeFamily(parentId: string, page: Range, depth: number, matches: Sql): Sql {
  return sql`
    with recursive family as (
      select position, sender_nid, 1 as depth from relations c where parent_id = ${parentId} and ${matches}
      union all
      select c.position, c.sender_nid, f.depth + 1 from family f cross join lateral (
        select * from relations c
        where parent_id = (select event_id from events where position = f.position) and ${matches} offset 0
      ) c
      where f.depth < ${depth}
    )
    select ${parentId}::text as ancestor_id, position, sender_nid from family
    where position > ${page.after} and position <= ${page.upTo}
  `;
}

/** The table `threads`, or what it will hold once it is backfilled. */
export function threadTable(isBackfilled: boolean): Sql {
  return isBackfilled
    ? sql`threads`
    : sql`(
        select max(position) as latest, room_nid, count(*)::integer as replies, parent_id as root_id from relations
        where rel_type = 'm.thread' group by parent_id, room_nid
      )`;
}

/** This and the next two are expressions about a row `t` of `threads`. `visible` is an `int8multirange`. */
export function latestReply({ ignored }: Reader, visible: Sql): Sql {
  return sql`(
    select position
    from ${childrenInOrder(sql`t.root_id`, 'backward', sql.lit(-FOR_EVER), sql`least(t.latest, upper(${visible}))`)} c
    where room_nid = t.room_nid and rel_type = 'm.thread' and position <@ ${visible} and sender_nid <> all(${userNids(ignored)})
    order by parent_id desc, position desc limit 1
  )`;
}

export function hasReplied({ userId, ignored }: Reader, visible: Sql): Sql {
  return sql`exists (
    select from ${childrenFrom(sql`t.root_id`, 'm.thread', ignored.includes(userId) ? [] : [userId])} c
    where c.room_nid = t.room_nid and c.position <@ ${visible}
  )`;
}

/** How many replies the reader may not see, or ignores. It costs by those alone. */
export function hiddenReplies({ ignored }: Reader, visible: Sql): Sql {
  return sql`(
    select count(*) from (
      select c.* from unnest(int8multirange(int8range(${sql.lit(-FOR_EVER)}, t.latest, '[]')) - ${visible}) as unseen
      cross join lateral ${childrenInOrder(sql`t.root_id`, 'forward', sql`lower(unseen)`, sql`upper(unseen) - 1`)} c
      union all
      select * from ${childrenFrom(sql`t.root_id`, 'm.thread', ignored)} c where position <@ ${visible}
    ) c where room_nid = t.room_nid and rel_type = 'm.thread'
  )`;
}
