create function log_write_create_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  if exists (select from cross_signing_keys where user_id = args->>'userId' and public_key = args->>'deviceId') then
    return '"key"';
  end if;
  insert into devices (user_id, device_id, display_name)
  select user_id, args->>'deviceId', args->>'displayName' from accounts
  where user_id = args->>'userId' and not deactivated on conflict do nothing;
  if not found then return '"exists"'; end if;
  perform note_device_list_change(args->>'userId', first_position);
  return null;
end $$;
