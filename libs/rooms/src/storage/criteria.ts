import { toColumn } from '@ganglion/platform';
import { sql, type RawBuilder } from 'kysely';

/** The parts of a client's filter that choose among one room's events. `*` in a type matches anything. */
export interface EventCriteria {
  readonly types?: readonly string[];
  readonly not_types?: readonly string[];
  readonly senders?: readonly string[];
  readonly not_senders?: readonly string[];
  readonly contains_url?: boolean;
  /** Users of whom only state events are wanted. */
  readonly ignored?: readonly string[];
}

function likePatterns(types: readonly string[]): string[] {
  return types.map((type) =>
    toColumn(type)
      .replace(/[\\%_]/g, '\\$&')
      .replace(/\*+/g, '%'),
  );
}

export function userNids(userIds: readonly string[]): RawBuilder<unknown> {
  return sql`array(select nid from user_ids where user_id = any(${userIds.map(toColumn)}::text[]))`;
}

/** The criteria as further conditions on a row of `events`, each beginning with `and`. */
export function conditionsOf(criteria: EventCriteria): RawBuilder<unknown> {
  const { types, not_types: notTypes, senders, not_senders: notSenders, contains_url: containsUrl } = criteria;
  const conditions = [
    types && sql`and type like any(${likePatterns(types)}::text[])`,
    notTypes && sql`and type not like all(${likePatterns(notTypes)}::text[])`,
    senders && sql`and sender_nid = any(${userNids(senders)})`,
    notSenders && sql`and sender_nid <> all(${userNids(notSenders)})`,
    containsUrl === undefined ? undefined : sql`and has_url = ${containsUrl}`,
    criteria.ignored?.length ? sql`and (is_state or sender_nid <> all(${userNids(criteria.ignored)}))` : undefined,
  ];
  return sql.join(
    conditions.filter((condition) => condition !== undefined),
    sql` `,
  );
}
