create function log_write_forget_room(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  update memberships set forgotten = true
  where user_nid = (select nid from user_ids where user_id = args->>'userId')
    and room_nid = (select nid from rooms where room_id = args->>'roomId')
    and position = (args->>'leftAt')::bigint;
  return null;
end $$;
