-- Leaves the room with nothing to build on, as one that is known only by an invite is.
create function log_write_close_room(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  update rooms
  set extremities = '{}', position = first_position, state_position = first_position, published = false,
    join_rule_is_public = false, world_readable = false
  where room_id = args->>'roomId';
  return null;
end $$;
