import { PUSH_RULES } from '@ganglion/notifications';
import { toColumn } from '@ganglion/platform';
import { GLOBAL, TAGS } from '@ganglion/users';
import type { Part } from '../part.ts';
import { objectIn, objectText } from './columns.ts';
import { asTheyAre, groupedBy, partOf, step } from './steps.ts';

interface Item {
  user_id: string;
  room_id: string;
  type: string;
  content: string;
}

/** A room whose last tag was removed has one row, with nulls. */
interface Tag {
  user_id: string;
  room_id: string;
  tag: string | null;
  content: string | null;
}

const IS_RULES = `room_id = '${GLOBAL}' and type = '${PUSH_RULES}'`;
const IS_TAGS = `room_id <> '${GLOBAL}' and type = '${TAGS}'`;

/**
 * Synapse has tables of their own for push rules and tags, and goes by those. All of it lies at the head, which is after
 * whatever a client has seen.
 */
const items = step({
  kind: 'items of account data',
  query: `
    select * from (
      select user_id, '${GLOBAL}' as room_id, account_data_type as type, content from account_data
      union all
      select user_id, room_id, account_data_type, content from room_account_data
    ) items where not (${IS_RULES} or ${IS_TAGS})`,
  prepare: asTheyAre<Item>,
  table: 'account_data',
  subject: (row) => `${row.user_id} ${row.room_id} ${row.type}`,
  convert: ({ user_id, room_id, type, content }, { head }) => ({
    user_id,
    room_id,
    type: toColumn(type),
    position: head,
    json: objectText(content),
  }),
  targetCount: `select count(*) from account_data where not (${IS_RULES} or ${IS_TAGS})`,
});

const TAGGED_ROOMS =
  '(select user_id, room_id from room_tags union select user_id, room_id from room_tags_revisions) r';

const nameOf = (row: Tag): string => `${row.user_id} ${row.room_id}`;
const byRoom = groupedBy(nameOf);

const tags = step({
  kind: 'sets of room tags',
  query: `select user_id, room_id, tag, content from ${TAGGED_ROOMS} left join room_tags using (user_id, room_id)`,
  order: 'user_id, room_id',
  prepare: byRoom,
  table: 'account_data',
  subject: ([first]) => nameOf(first),
  convert(rows, { head }) {
    const [{ user_id, room_id }] = rows;
    const entries = rows.flatMap(({ tag, content }) =>
      tag === null ? [] : [[tag, objectIn(content ?? '{}')] as const],
    );
    return {
      user_id,
      room_id,
      type: TAGS,
      position: head,
      json: JSON.stringify({ tags: Object.fromEntries(entries) }),
    };
  },
  sourceCount: `select count(*) from ${TAGGED_ROOMS}`,
  targetCount: `select count(*) from account_data where ${IS_TAGS}`,
});

export const accountDataPart: Part = partOf('account data', [items, tags]);
