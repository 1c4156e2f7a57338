create function log_write_block_room(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  if args->'isBlocked' = 'true' then
    insert into room_blocks values (args->>'roomId', args->>'block', args->>'userId') on conflict do nothing;
  else
    delete from room_blocks where room_id = args->>'roomId' and block = args->>'block';
  end if;
  return null;
end $$;
