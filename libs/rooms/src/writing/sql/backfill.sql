create function log_write_backfill(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  room rooms;
  item jsonb;
  extremity holes;
begin
  -- A received event may have added to the backward extremity meanwhile, and that must not be forgotten.
  select * into extremity from holes where position = (args->>'from')::bigint for update;
  if cardinality(extremity.missing) > (args->>'missingCount')::integer then
    return jsonb_build_object('reason', 'conflict', 'position', 0);
  end if;
  select * into strict room from rooms where room_id = args->>'roomId';
  if any_event_settled(args->'events') then
    return jsonb_build_object('reason', 'conflict', 'position', room.position);
  end if;
  delete from holes where position = (args->>'from')::bigint;
  for item in select jsonb_array_elements(args->'events') loop
    perform store_room_event(room, (item->>'position')::bigint, item);
  end loop;
  for item in select jsonb_array_elements(args->'spans') loop
    update gap_spans set after = (item->>'after')::bigint
    where room_nid = room.nid and after = (item->>'upTo')::bigint and audience = item->>'audience';
    if not found then
      insert into gap_spans values (room.nid, (item->>'upTo')::bigint, (item->>'after')::bigint, item->>'audience');
    end if;
  end loop;
  if args ? 'next' then
    insert into holes (position, room_nid, depth, missing, near_id) values (
      (args->'next'->>'position')::bigint, room.nid, (args->'next'->>'depth')::bigint,
      array(select jsonb_array_elements_text(args->'next'->'missing')), args->'next'->>'nearId'
    ) on conflict do nothing;
  end if;
  return null;
end $$;
