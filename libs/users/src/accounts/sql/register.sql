create function log_write_register(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  existing accounts;
  token text := args->>'tokenHash';
  is_admin boolean := args @> '{"admin": true}' or exists (select from setup_tokens where hash = token);
  refusal jsonb;
begin
  select * into existing from accounts where user_id = args->>'userId';
  if found and not (args @> '{"upgrade": true}' and existing.is_guest and not existing.deactivated) then
    return '"taken"';
  end if;
  if args->>'emailSid' is not null then
    refusal := email_refusal(args->>'emailSid');
    if refusal is not null then return refusal; end if;
  end if;
  if is_admin then
    delete from setup_tokens;
  elsif token is not null then
    update registration_tokens t set completed = completed + 1 where hash = token and is_usable(t);
    if not found then return '"token_spent"'; end if;
  end if;
  insert into accounts (user_id, password_hash, admin, is_guest)
  values (args->>'userId', args->>'passwordHash', is_admin, args @> '{"guest": true}')
  on conflict (user_id) do update
  set password_hash = excluded.password_hash, admin = excluded.admin, is_guest = false;
  perform attach_email(args->>'emailSid', args->>'userId');
  return null;
end $$;
