create function log_write_set_password(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  owner text := args->>'userId';
  device bigint := args->>'device';
begin
  if device is not null then
    if not exists (select from devices where nid = device) then return '"logged_out"'; end if;
  elsif args->>'browser' is not null then
    if not exists (select from browser_sessions where hash = args->>'browser' and user_id = owner and is_complete) then
      return '"logged_out"';
    end if;
  elsif not exists (
    select from email_validations join email_addresses using (address)
    where sid = args->>'emailSid' and user_id = owner and expires_at > now()
  ) then
    return '"email_unconfirmed"';
  elsif (select has_second_factor from accounts where user_id = owner for no key update) then
    return '"second_factor"';
  end if;
  update accounts set password_hash = args->>'passwordHash' where user_id = owner;
  delete from email_validations
  where purpose = 'password' and address in (select address from email_addresses where user_id = owner);
  perform end_sign_ins(owner);
  if args->'logOut' = 'true' then
    delete from devices where user_id = owner and nid is distinct from device;
    perform note_device_list_change(owner, first_position);
  end if;
  return null;
end $$;
