-- The state keys that had one of these memberships at a position, in the order in which they got it. With `most`, it
-- gives only the first that are user IDs.
create function members_at(room integer, at bigint, kinds text[], most integer) returns text[] language plpgsql stable
set enable_seqscan = off set enable_bitmapscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
begin
  -- `any` and `+ 0` leave the index of current memberships as the only one that gives this order.
  return array(
    select user_id from (
      select m.position, m.user_nid, m.user_id from unnest(kinds) as k(kind) cross join lateral (
        select * from (
          select position, user_nid, (select user_id from user_ids where nid = user_nid) as user_id from memberships
          where room_nid = room and membership = any(array[kind]) and is_current and position + 0 <= at
          order by membership, position, user_nid offset 0
        ) ordered
        where most is null or is_user_id(user_id) limit most
      ) m
      union all
      select position, user_nid, (select user_id from user_ids where nid = user_nid)
      from replaced_memberships(room, at) where membership = any(kinds)
    ) listed
    where most is null or is_user_id(user_id) order by position, user_nid limit most
  );
end $$;
