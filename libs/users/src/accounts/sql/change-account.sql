create function log_write_change_account(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  account accounts;
begin
  select * into account from accounts where user_id = args->>'userId';
  if not found then return '"unknown"'; end if;
  if args @> '{"reactivate": true}' then
    if account.erased or account.cleanup_pending then return '"final"'; end if;
  elsif account.deactivated and args->>'passwordHash' is not null then
    return '"deactivated"';
  end if;
  update accounts set
    deactivated = deactivated and not args @> '{"reactivate": true}',
    admin = coalesce((args->>'admin')::boolean, admin),
    locked = coalesce((args->>'locked')::boolean, locked),
    suspended = coalesce((args->>'suspended')::boolean, suspended),
    shadow_banned = coalesce((args->>'shadow_banned')::boolean, shadow_banned),
    password_hash = case when args ? 'passwordHash' then args->>'passwordHash' else password_hash end
  where user_id = account.user_id;
  if args ? 'passwordHash' or args @> '{"logOut": true}' then perform end_sign_ins(account.user_id); end if;
  if args ? 'passwordHash' then
    delete from email_validations
    where purpose = 'password' and address in (select address from email_addresses where user_id = account.user_id);
  end if;
  if args @> '{"logOut": true}' then
    delete from devices where user_id = account.user_id;
    perform note_device_list_change(account.user_id, first_position);
  end if;
  return null;
end $$;
