import type { Cluster } from '../../harness/cluster.ts';

/** The first room only makes the connections read PostgreSQL's catalog, which would hide growth in the pages. */
export const SIZES = [10, 300, Number(process.env['LARGE_ROOM'] ?? 3000)];

/**
 * Stores joins as a state delta would, at the room's last change of state, which must not be a membership. The log
 * says nothing of them, so only a worker that has yet to read the room sees them.
 */
const CROWD = `
  with room as (select * from rooms where room_id = $1),
  joins as (
    select '$crowd' || nid || '_' || n as event_id, '@crowd' || n || ':' || ($3::text[])[1 + n % cardinality($3::text[])] as user_id
    from room, generate_series(1, $2::integer) as n
  ), stored as (
    insert into events (room_nid, sender_nid, origin_server_ts, written_at, standing, has_url, is_state, event_id, type, auth_ids, json)
    select nid, intern_user(user_id), 0, 0, 'outlier', false, true, event_id, 'm.room.member', '{}', json_build_object(
      'type', 'm.room.member', 'room_id', room_id, 'sender', user_id, 'state_key', user_id, 'origin_server_ts', 0,
      'content', json_build_object('membership', 'join'), 'depth', 1, 'prev_events', '[]'::json, 'auth_events', '[]'::json
    ) from room, joins
  )
  select jsonb_agg(jsonb_build_object('type', 'm.room.member', 'stateKey', user_id, 'eventId', event_id, 'membership', 'join'))::text as entries
  from joins
`;

/** Fills a room with members of these servers, far faster than they could join. */
export async function addCrowd(cluster: Cluster, roomId: string, size: number, servers: string[]): Promise<void> {
  const [{ entries }] = await cluster.sql(CROWD, [roomId, size, servers]);
  await cluster.sql('select add_state_entries(nid, state_position, $2) from rooms where room_id = $1', [
    roomId,
    entries,
  ]);
  await cluster.sql('select count_members(nid, 1000) from rooms where room_id = $1', [roomId]);
}
