create function deliver_to_devices(at bigint, messages jsonb) returns void language plpgsql as $$
declare
  message jsonb;
  for_all jsonb[] := '{}';
begin
  for i in 0 .. jsonb_array_length(messages) - 1 loop
    message := messages->i;
    if message->>'deviceId' = '*' then
      for_all := for_all || message;
    else
      insert into to_device_messages (device_nid, position, json)
      select nid, at, message->>'json' from devices
      where user_id = message->>'userId' and device_id = message->>'deviceId'
      on conflict do nothing;
    end if;
  end loop;
  -- A message that names a device wins over one for all of its user's devices.
  foreach message in array for_all loop
    insert into to_device_messages (device_nid, position, json)
    select nid, at, message->>'json' from devices where user_id = message->>'userId'
    on conflict do nothing;
  end loop;
end $$;
