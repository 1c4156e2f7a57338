create function log_write_remove_appservice(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  delete from appservices where id = args->>'id';
  if not found then return 'true'; end if;
  delete from network_rooms where appservice_id = args->>'id';
  return null;
end $$;
