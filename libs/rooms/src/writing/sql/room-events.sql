create function log_write_room_events(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  room rooms;
  -- Each use of -> copies its result, so the array is taken out once.
  chain jsonb := args->'events';
  count integer := jsonb_array_length(chain);
  event jsonb;
  earlier text;
  duplicates jsonb := '[]';
  remaining text[] := '{}';
  extremity text;
  held boolean;
  is_repeat boolean;
begin
  for i in 0 .. count - 1 loop
    event := chain->i;
    continue when not event ? 'device';
    select event_id into earlier from transactions
    where device_nid = (event->>'device')::bigint and key = event->>'key';
    if found then
      duplicates := duplicates || jsonb_build_array(jsonb_build_array(i, earlier));
    end if;
  end loop;
  if duplicates <> '[]' then
    return jsonb_build_object('reason', 'duplicate', 'duplicates', duplicates);
  end if;

  select * into room from rooms where room_id = args->>'roomId';
  if args ? 'create' then
    if found then
      return jsonb_build_object('reason', 'conflict', 'position', room.position);
    end if;
    if exists (select from room_aliases where alias = args->'create'->>'alias') then
      return jsonb_build_object('reason', 'alias_taken');
    end if;
    insert into rooms (room_id, version, published)
    values (args->>'roomId', args->'create'->>'version', (args->'create'->'published')::boolean) returning * into room;
    if args->'create' ? 'alias' then
      insert into room_aliases values (args->'create'->>'alias', room.nid, chain->0->>'sender');
    end if;
  else
    foreach extremity in array room.extremities loop
      if not args->'prevEvents' ? extremity then
        remaining := remaining || extremity;
      end if;
    end loop;
    held := room.held_by <> args->>'writer' and room.held_until > clock_timestamp();
    if held then
      return jsonb_build_object('reason', 'held', 'position', room.position);
    end if;
    -- Two replicas can build the very same event from two requests, but only if they race.
    is_repeat := false;
    if room.position <> (args->>'position')::bigint then
      is_repeat := exists (select from events where event_id = chain->0->>'eventId');
    end if;
    if is_repeat or room.state_position <> (args->>'statePosition')::bigint
      or cardinality(remaining) > (args->>'mayLeave')::integer then
      if args ? 'holdMs' then
        update rooms
        set held_by = args->>'writer', held_until = clock_timestamp() + (args->>'holdMs')::integer * interval '1 ms'
        where nid = room.nid;
      end if;
      return jsonb_build_object('reason', 'conflict', 'position', room.position);
    end if;
  end if;

  room.federates := room.federates or args ? 'federates';
  for i in 0 .. count - 1 loop
    if store_room_event(room, first_position + i, chain->i) then
      room.state_position := first_position + i;
    end if;
  end loop;
  if room.state_position >= first_position then
    perform count_new_members(room.nid);
  end if;
  update rooms
  set position = first_position + count - 1, state_position = room.state_position, federates = room.federates,
    extremities = remaining || (chain->-1->>'eventId'), held_by = null, held_until = null
  where nid = room.nid;
  return null;
end $$;
