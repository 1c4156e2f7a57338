-- The rows that were in force at a position and have since been replaced. It costs by the changes since then.
create function replaced_memberships(room integer, at bigint) returns setof memberships language plpgsql stable
set enable_seqscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
begin
  -- A comparison of rows can only be served by the primary key.
  return query select previous.*
  from (select distinct user_nid from memberships where room_nid = room and position > at) changed
  cross join lateral (
    select * from memberships where (user_nid, room_nid, position) <= (changed.user_nid, room, at)
    order by user_nid desc, room_nid desc, position desc limit 1
  ) previous
  where previous.user_nid = changed.user_nid and previous.room_nid = room;
end $$;
