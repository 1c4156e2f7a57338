-- It goes device by device, whatever the planner believes of a table that is mostly empty.
create function read_inboxes(devices bigint[], acknowledged bigint[], up_to bigint[], page integer)
returns table (n integer, "position" bigint, "json" text) language plpgsql
set enable_seqscan = off set enable_bitmapscan = off set plan_cache_mode = force_generic_plan as $$
begin
  for i in 1 .. cardinality(devices) loop
    if acknowledged[i] > 0 then
      delete from to_device_messages m where m.device_nid = devices[i] and m.position <= acknowledged[i];
    end if;
    return query select i, m.position, m.json from to_device_messages m
    where m.device_nid = devices[i] and m.position > acknowledged[i] and m.position <= up_to[i]
    order by m.position limit page;
  end loop;
end $$;
