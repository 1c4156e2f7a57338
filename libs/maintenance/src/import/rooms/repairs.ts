import type { FinalContext } from '../part.ts';

/** Lets a room go on without the events that could not be imported. */
export async function dropUnreadable({ target }: FinalContext): Promise<void> {
  const rooms = await target.rows<{ nid: number }>(`
    select nid from rooms where room_id in (select substr(scope, strpos(scope, ' ') + 1) from import_problems where kind = 'events')
  `);
  for (const { nid } of rooms) {
    await target.rows(
      'delete from room_state where room_nid = $1 and not exists (select from events where nid = event_nid)',
      [nid],
    );
    await target.rows(
      `update rooms r set extremities = coalesce(
         (select array_agg(event_id) from events where event_id = any(r.extremities)),
         array(select event_id from events where room_nid = $1 and position > 0 order by position desc limit 1)
       ) where nid = $1 and extremities <> '{}'`,
      [nid],
    );
  }
}
