create function log_write_login(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  device bigint;
begin
  if not exists (
    select from accounts where user_id = args->>'userId' and not deactivated
      and (args->>'passwordHash' is null or password_hash = args->>'passwordHash')
      and not (has_second_factor and args @> '{"isSingleFactor": true}')
  ) then
    return '"stale"';
  end if;
  if exists (select from cross_signing_keys where user_id = args->>'userId' and public_key = args->>'deviceId') then
    return '"key"';
  end if;
  select nid into device from devices where user_id = args->>'userId' and device_id = args->>'deviceId';
  if found then
    delete from access_tokens where device_nid = device;
    delete from oauth_sessions where device_nid = device;
  else
    insert into devices (user_id, device_id, display_name)
    values (args->>'userId', args->>'deviceId', args->>'displayName') returning nid into device;
  end if;
  update devices set last_seen_at = now(), last_seen_ip = args#>>'{from,ip}', user_agent = args#>>'{from,userAgent}'
  where nid = device;
  perform add_tokens(device, args->'tokens', null);
  perform note_device_list_change(args->>'userId', first_position);
  return null;
end $$;
