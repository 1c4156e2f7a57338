-- `n` counts the pairs from 1. Planning would cost more than the usual send's few lookups, so it is done once.
create function find_devices(user_ids text[], device_ids text[], most integer)
returns table (n integer, serial bigint) language plpgsql stable
set enable_seqscan = off set enable_bitmapscan = off set plan_cache_mode = force_generic_plan as $$
begin
  return query
  select w.place::integer, d.nid from unnest(user_ids, device_ids) with ordinality as w(user_id, device_id, place)
  cross join lateral (
    select nid from devices where user_id = w.user_id and device_id = w.device_id and w.device_id <> '*'
    union all
    select nid from devices where user_id = w.user_id and w.device_id = '*'
    offset 0
  ) d limit most;
end $$;
