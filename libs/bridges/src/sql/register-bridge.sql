-- In one commit, so that the service hears of everything after its registration.
create function log_write_register_bridge(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  refusal jsonb := log_write_register_appservice(first_position, args);
begin
  if refusal is not null then return refusal; end if;
  if args->'listens' = 'true' then
    insert into appservice_cursors (id, position) values (args->>'id', first_position)
    on conflict (id) do update set failures = 0, retry_at = now();
  else
    delete from appservice_cursors where id = args->>'id';
  end if;
  return null;
end $$;
