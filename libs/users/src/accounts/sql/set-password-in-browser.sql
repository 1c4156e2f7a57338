create function log_write_set_password_in_browser(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  if not exists (
    select from browser_sessions where hash = args->>'browser' and user_id = args->>'userId' and is_complete
  ) then
    return '"signed_out"';
  end if;
  return log_write_change_account(first_position, args);
end $$;
