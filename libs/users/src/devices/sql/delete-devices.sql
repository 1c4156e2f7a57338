create function log_write_delete_devices(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  delete from devices
  where user_id = args->>'userId' and device_id in (select jsonb_array_elements_text(args->'deviceIds'));
  if not found then return 'true'; end if;
  perform note_device_list_change(args->>'userId', first_position);
  return null;
end $$;
