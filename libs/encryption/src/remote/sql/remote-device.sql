create function log_write_remote_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  owner text := args->>'userId';
  list remote_device_lists;
begin
  select * into list from fresh_device_lists where user_id = owner for update;
  if not found and (args->'isEmptyList')::boolean then
    return 'true';
  end if;
  if args->'prevIds' = jsonb_build_array(list.stream_id)
    and (select count(*) from remote_keys where user_id = owner) < (args->>'maxKeys')::integer then
    delete from remote_keys where user_id = owner and usage = 'device' and name = args->>'deviceId';
    insert into remote_keys select * from jsonb_populate_recordset(null::remote_keys, args->'keys');
    update remote_device_lists set stream_id = (args->>'streamId')::bigint, position = first_position
    where user_id = owner;
  else
    delete from remote_device_lists where user_id = owner;
  end if;
  perform note_device_list_change(owner, first_position);
  return null;
end $$;
