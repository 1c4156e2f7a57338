create function log_write_remove_bridge(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  refusal jsonb := log_write_remove_appservice(first_position, args);
begin
  if refusal is null then delete from appservice_cursors where id = args->>'id'; end if;
  return refusal;
end $$;
