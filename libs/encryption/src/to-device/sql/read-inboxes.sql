-- It goes device by device, whatever the planner believes of a table that is mostly empty. A page ends with the
-- message that fills it.
create function read_inboxes(devices bigint[], acknowledged bigint[], up_to bigint[], page integer, page_bytes integer)
returns table (n integer, "position" bigint, "json" text) language plpgsql
set enable_seqscan = off set enable_bitmapscan = off set plan_cache_mode = force_generic_plan as $$
declare
  bytes integer;
begin
  for i in 1 .. cardinality(devices) loop
    if acknowledged[i] > 0 then
      delete from to_device_messages m where m.device_nid = devices[i] and m.position <= acknowledged[i];
    end if;
    bytes := 0;
    for n, "position", "json" in
      select i, m.position, m.json from to_device_messages m
      where m.device_nid = devices[i] and m.position > acknowledged[i] and m.position <= up_to[i]
      order by m.position limit page
    loop
      return next;
      bytes := bytes + octet_length("json");
      exit when bytes >= page_bytes;
    end loop;
  end loop;
end $$;
