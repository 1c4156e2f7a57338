import type { CheckContext, FinalContext, Part } from '../part.ts';
import { dateOf, textOrNull } from './columns.ts';
import { synapseSetting } from './policy.ts';
import { asTheyAre, partOf, step } from './steps.ts';

interface Report {
  subject: string;
  id: number;
  received_ts: number;
  reporter: string;
  room_id: string | null;
  event_id: string | null;
  user_id: string | null;
  reason: string | null;
}

/** Synapse numbers each kind apart, so they get new IDs. */
const reports = step({
  kind: 'reports',
  query: `
    select 'event' as subject, id, r.received_ts as received_ts, user_id as reporter, r.room_id, r.event_id,
      sender as user_id, reason
    from event_reports r left join events e on e.event_id = r.event_id
    union all
    select 'room', id, received_ts, user_id, room_id, null, null, reason from room_reports
    union all
    select 'user', id, received_ts, user_id, null, null, target_user_id, reason from user_reports`,
  order: 'received_ts',
  prepare: asTheyAre<Report>,
  table: 'reports',
  subject: (row) => `${row.subject} report ${row.id}`,
  convert: ({ subject, id, received_ts: ts, reason, ...row }) => ({
    ...row,
    created_at: dateOf(ts),
    reason: textOrNull(reason),
  }),
});

async function keepEvidence({ target }: FinalContext): Promise<void> {
  await target.rows(`
    insert into report_evidence (report_id, room_nid, event_json)
    select r.id, e.room_nid, e.json from reports r
    cross join lateral (select * from events where event_id = r.event_id collate "C" offset 0) e
  `);
}

export const reportsPart: Part = partOf('reports', [reports], { finish: keepEvidence });

function noticesSenderOf(context: CheckContext): string {
  const localpart = synapseSetting(context.config, 'server_notices.system_mxid_localpart');
  return `@${typeof localpart === 'string' ? localpart : ''}:${context.config.serverName}`;
}

/** Anyone can tag a room, so it must also have been made by the account from which Synapse sent its notices. */
const noticeRooms = step({
  kind: 'server notice rooms',
  query: `
    select t.user_id, max(t.room_id) as room_id from room_tags t join rooms r on r.room_id = t.room_id
    join local_current_membership m on m.room_id = t.room_id and m.user_id = t.user_id
    where tag = 'm.server_notice' and r.creator = $1 and m.membership in ('invite', 'join') group by 1`,
  values: (context) => [noticesSenderOf(context)],
  prepare: asTheyAre<{ user_id: string; room_id: string }>,
  table: 'server_notice_rooms',
  subject: (row) => row.user_id,
  convert: (row) => row,
});

export const noticeRoomsPart: Part = partOf('server notice rooms', [noticeRooms]);
