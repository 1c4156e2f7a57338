create function log_write_register_for_service(first_position bigint, args jsonb) returns jsonb
language plpgsql as $$
declare
  refusal jsonb := log_write_register(first_position, args);
begin
  if refusal is null then
    update accounts set appservice_id = args->>'appServiceId' where user_id = args->>'userId';
  end if;
  return refusal;
end $$;
