create function log_write_register_appservice(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  if exists (select from appservices where id = args->>'id') and args->'replaces' = 'false' then
    return '"id"';
  end if;
  if exists (select from appservices where token_hash = args->>'tokenHash' and id <> args->>'id') then
    return '"as_token"';
  end if;
  insert into appservices values (args->>'id', args->>'tokenHash', args->>'document')
  on conflict (id) do update set token_hash = excluded.token_hash, document = excluded.document;
  return null;
end $$;
