create function log_write_rename_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  update devices set display_name = args->>'displayName'
  where user_id = args->>'userId' and device_id = args->>'deviceId';
  if not found then return 'true'; end if;
  perform note_device_list_change(args->>'userId', first_position);
  return null;
end $$;
