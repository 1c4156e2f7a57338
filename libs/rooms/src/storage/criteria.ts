import { toColumn } from '@ganglion/platform';
import { sql, type RawBuilder } from 'kysely';

/** The parts of a client's filter that choose among one room's events. `*` in a type matches anything. */
export interface EventCriteria {
  readonly types?: readonly string[];
  readonly not_types?: readonly string[];
  readonly senders?: readonly string[];
  readonly not_senders?: readonly string[];
  readonly contains_url?: boolean;
  readonly 'org.matrix.msc3874.rel_types'?: readonly string[];
  readonly 'org.matrix.msc3874.not_rel_types'?: readonly string[];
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

function relatesAs(relTypes: readonly string[]): RawBuilder<unknown> {
  // The offset keeps this a look-up for each event, where a join might read all of `relations`.
  return sql`exists (
    select from relations where position = e.position and rel_type = any(${relTypes.map(toColumn)}::text[]) offset 0
  )`;
}

function leavesOutMembers({ types, not_types: notTypes = [] }: EventCriteria): boolean {
  const mayBeMember = (type: string): boolean => type === 'm.room.member' || type.includes('*');
  return notTypes.includes('m.room.member') || (types !== undefined && !types.some(mayBeMember));
}

/** As the index `events_of_rare_types` lists them. */
const COMMON_TYPES = ['m.room.message', 'm.room.encrypted', 'm.reaction', 'm.room.member'];

function wantsOnlyRareTypes({ types }: EventCriteria): boolean {
  return types?.every((type) => !type.includes('*') && !COMMON_TYPES.includes(type)) ?? false;
}

/** The criteria as further conditions on a row of `events e`, each beginning with `and`. */
export function conditionsOf(criteria: EventCriteria): RawBuilder<unknown> {
  const { types, not_types: notTypes, senders, not_senders: notSenders, contains_url: containsUrl } = criteria;
  const { 'org.matrix.msc3874.rel_types': relTypes, 'org.matrix.msc3874.not_rel_types': notRelTypes } = criteria;
  const conditions = [
    types && sql`and type like any(${likePatterns(types)}::text[])`,
    notTypes && sql`and type not like all(${likePatterns(notTypes)}::text[])`,
    senders && sql`and sender_nid = any(${userNids(senders)})`,
    notSenders && sql`and sender_nid <> all(${userNids(notSenders)})`,
    // These three are written as the conditions of their partial indexes are.
    leavesOutMembers(criteria) ? sql`and type <> 'm.room.member'` : undefined,
    wantsOnlyRareTypes(criteria)
      ? sql`and type not in ('m.room.message', 'm.room.encrypted', 'm.reaction', 'm.room.member')`
      : undefined,
    containsUrl === undefined ? undefined : containsUrl ? sql`and has_url` : sql`and not has_url`,
    relTypes && sql`and ${relatesAs(relTypes)}`,
    notRelTypes && sql`and not ${relatesAs(notRelTypes)}`,
    criteria.ignored?.length ? sql`and (is_state or sender_nid <> all(${userNids(criteria.ignored)}))` : undefined,
  ];
  return sql.join(
    conditions.filter((condition) => condition !== undefined),
    sql` `,
  );
}
