-- One page of the keys after a given one, which ends with the key that fills it. A null room or session stands for all.
-- It must follow the index: a planner that expects a backup of the usual size would sort all that is left, every time.
create function read_room_keys(
  backup bigint, room text, session text, after_room text, after_session text, page integer, page_bytes integer
) returns setof room_keys language plpgsql
set enable_seqscan = off set enable_bitmapscan = off set plan_cache_mode = force_custom_plan as $$
declare
  held room_keys;
  bytes integer := 0;
begin
  for held in
    select * from room_keys where backup_nid = backup
      and (room is not null or (room_id, session_id) > (after_room, after_session))
      and (room is null or room_id = room and session_id > after_session)
      and (session is null or session_id = session)
    order by room_id, session_id limit page
  loop
    return next held;
    bytes := bytes + octet_length(held.session_data);
    exit when bytes >= page_bytes;
  end loop;
end $$;
