import { compileRuleset } from '@ganglion/notifications';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';

const newest = (after: string, thread: string) => `
  select * from events where room_nid = r.nid and thread_id ${thread} and position > greatest(stay.position, (
    select max(event_position) from marks where thread_id in (${after})
  ))
  order by position desc limit 1000
`;

/** Every event since the user's join, the newest first, with whether it is unread as commit 2ca37a8 decides that. */
const EVENTS = `
  with r as (select nid from rooms where room_id = $1), me as (select nid from user_ids where user_id = $2),
  marks as (select * from receipts where room_id = $1 and user_id = $2),
  stay as (select max(position) as position from memberships, r, me where room_nid = r.nid and user_nid = me.nid),
  recent as (
    select n.position, n.thread_id, max(n.position)
      filter (where sender_nid = me.nid and not is_state) over (partition by thread_id) as own
    from r, me, stay, lateral ((${newest("'', 'main'", 'is null')}) union all (${newest("''", 'is not null')})) n
  )
  select event_id, json, coalesce(thread_id, 'main') as thread, redacted_by_nid is not null as is_redacted,
    position in (
      select position from recent u
      where position > greatest(own, (select max(event_position) from marks where thread_id = u.thread_id), 0)
    ) as is_unread,
    (
      select count(*)::int from (
        select distinct on (user_nid) membership from memberships where room_nid = e.room_nid and position <= e.position
        order by user_nid, position desc
      ) m where membership = 'join'
    ) as members
  from events e where room_nid = (select nid from r) and position > (select position from stay) order by position desc
`;

/** What applying the user's rules to every whole event gives. It shares nothing with outlines. */
export async function expectedFor(cluster: Cluster, user: Client, roomId: string) {
  const [{ global: rules }, state, ignoring, rows] = await Promise.all([
    user.get('/pushrules/'),
    user.get(path`/rooms/${roomId}/state`),
    user.get(path`/user/${user.userId}/account_data/m.ignored_user_list`),
    cluster.sql(EVENTS, [roomId, user.userId]),
  ]);
  const content = (type: string, key = '') => state.find((e: any) => e.type === type && e.state_key === key).content;
  const levels = content('m.room.power_levels');
  const verdictOn = compileRuleset(rules);
  const notifications = rows.flatMap((row) => {
    const pdu = JSON.parse(row.json);
    if (pdu.sender === user.userId || row.is_redacted || pdu.sender in ignoring.ignored_users) return [];
    const verdict = verdictOn({ eventId: row.event_id, roomId, pdu } as any, {
      memberCount: () => row.members,
      displayName: () => content('m.room.member', user.userId).displayname,
      senderMayNotify: () => (levels.users[pdu.sender] ?? 0) >= (levels.notifications?.room ?? 50),
    });
    return verdict ? { ...row, ...verdict } : [];
  });
  const counts: Record<string, { notification_count: number; highlight_count: number }> = {};
  for (const { thread, highlight } of notifications.filter((each) => each.is_unread)) {
    const key: string = thread;
    counts[key] ??= { notification_count: 0, highlight_count: 0 };
    counts[key].notification_count += 1;
    counts[key].highlight_count += Number(highlight);
  }
  return { counts, notifications };
}
