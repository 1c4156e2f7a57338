-- A state delta takes the first position.
create function log_write_room_graph(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  room rooms;
  at bigint := first_position;
  item jsonb;
  gap integer;
  ends text[];
begin
  select * into room from rooms where room_id = args->>'roomId';
  if not found then
    insert into rooms (room_id, version, published) values (args->>'roomId', args->>'version', false)
    returning * into room;
  end if;
  if room.held_by <> args->>'writer' and room.held_until > clock_timestamp() then
    return jsonb_build_object('reason', 'held', 'position', room.position);
  end if;
  ends := array(select id from unnest(room.extremities) id where not args->'dropped' ? id)
    || array(select jsonb_array_elements_text(args->'added'));
  if room.state_position <> (args->>'statePosition')::bigint or room.position <> (args->>'position')::bigint
    or cardinality(ends) > (args->>'maxExtremities')::integer
    or any_event_settled((args->'hidden') || (args->'shown')) then
    update rooms
    set held_by = args->>'writer', held_until = clock_timestamp() + (args->>'holdMs')::integer * interval '1 ms'
    where nid = room.nid;
    return jsonb_build_object('reason', 'conflict', 'position', room.position);
  end if;

  room.federates := true;
  for item in select jsonb_array_elements(args->'hidden') loop
    perform store_room_event(room, null, item);
  end loop;
  if args ? 'changes' then
    if args->'changes' <> '[]' then
      perform change_state_entries(room.nid, at, args->'changes');
    end if;
    if args ? 'gap' then
      insert into gaps (room_nid, position, depth) values (room.nid, at, (args->'gap'->>'depth')::bigint)
      returning nid into gap;
      -- Each gap has a block of 2^26 negative positions: BLOCK_SIZE in range.ts.
      insert into holes (position, room_nid, depth, missing, near_id) values (
        gap * -67108864::bigint, room.nid, (args->'gap'->>'depth')::bigint,
        array(select jsonb_array_elements_text(args->'gap'->'missing')), args->'gap'->>'nearId'
      );
    end if;
    room.state_position := at;
    room.position := at;
    at := at + 1;
  end if;
  if args ? 'stripped' then
    insert into stripped_state values (args->'stripped'->>'eventId', args->'stripped'->>'json') on conflict do nothing;
  end if;
  for item in select jsonb_array_elements(args->'shown') loop
    if store_room_event(room, at, item) then
      room.state_position := at;
    end if;
    room.position := at;
    at := at + 1;
  end loop;
  if room.state_position >= first_position then
    perform count_new_members(room.nid);
  end if;
  update rooms
  set position = room.position, state_position = room.state_position, extremities = ends, federates = true,
    version = args->>'version', held_by = null, held_until = null
  where nid = room.nid;
  return null;
end $$;
