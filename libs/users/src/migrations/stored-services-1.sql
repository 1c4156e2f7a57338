
    -- The document is the registration's YAML, with a placeholder for its as_token.
    create table appservices (id text primary key, token_hash text not null unique, document text not null);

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
      if args->'listens' = 'true' then
        insert into appservice_cursors (id, position) values (args->>'id', first_position)
        on conflict (id) do update set failures = 0, retry_at = now();
      else
        delete from appservice_cursors where id = args->>'id';
      end if;
      return null;
    end $$;

    create function log_write_remove_appservice(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      delete from appservices where id = args->>'id';
      if not found then return 'true'; end if;
      delete from appservice_cursors where id = args->>'id';
      delete from network_rooms where appservice_id = args->>'id';
      return null;
    end $$;
    select log_link_operations();
  