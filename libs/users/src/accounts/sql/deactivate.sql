create function log_write_deactivate(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  owner text := args->>'userId';
begin
  update accounts
  set deactivated = true, cleanup_pending = true, password_hash = null,
    erased_at = coalesce(erased_at, case when args->'erase' = 'true' then first_position end)
  where user_id = owner;
  if not found then return '"unknown"'; end if;
  delete from devices where user_id = owner;
  delete from short_lived_tokens where user_id = owner;
  delete from email_addresses where user_id = owner;
  perform delete_second_factors(owner);
  perform end_sign_ins(owner);
  perform note_device_list_change(owner, first_position);
  return null;
end $$;
