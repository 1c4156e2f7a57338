create function log_write_account_data(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  current bigint;
begin
  select coalesce(max(position), 0) into current from account_data
  where user_id = args->>'userId' and room_id = args->>'roomId' and type = args->>'type';
  if current <> (args->>'replaces')::bigint then
    return to_jsonb(current);
  end if;
  insert into account_data values (args->>'userId', args->>'roomId', args->>'type', first_position, args->>'json')
  on conflict (user_id, room_id, type) do update set position = excluded.position, json = excluded.json;
  return null;
end $$;
