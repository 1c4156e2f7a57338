create function log_write_erase_account_data(first_position bigint, args jsonb) returns jsonb
language plpgsql as $$
begin
  delete from account_data where user_id = args->>'userId';
  return null;
end $$;
