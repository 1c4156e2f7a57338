
    create table remote_device_lists (
      user_id text primary key,
      stream_id bigint,
      since bigint not null,
      position bigint not null
    );

    create table remote_keys (
      user_id text not null references remote_device_lists on delete cascade,
      usage text not null,
      name text not null,
      json text not null,
      digest text not null,
      display_name text,
      primary key (user_id, usage, name)
    );

    create view fresh_device_lists as
    select * from remote_device_lists l
    where not exists (select from device_list_changes c where c.user_id = l.user_id and c.position > l.position);

    create function store_remote_device_list(owner text, stream bigint, at bigint, keys jsonb) returns void
    language plpgsql as $$
    begin
      insert into remote_device_lists as l values (owner, stream, at, at)
      on conflict (user_id) do update set stream_id = stream, since = at, position = at where l.position <= at;
      if found then
        delete from remote_keys where user_id = owner;
        insert into remote_keys select * from jsonb_populate_recordset(null::remote_keys, keys);
      end if;
    end $$;

    create function log_write_remote_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      owner text := args->>'userId';
      list remote_device_lists;
    begin
      select * into list from fresh_device_lists where user_id = owner for update;
      if not found and (args->'isEmptyList')::boolean then
        return 'true';
      end if;
      if args->'prevIds' = jsonb_build_array(list.stream_id)
        and (select count(*) from remote_keys where user_id = owner) < 1000 then
        delete from remote_keys where user_id = owner and usage = 'device' and name = args->>'deviceId';
        insert into remote_keys select * from jsonb_populate_recordset(null::remote_keys, args->'keys');
        update remote_device_lists set stream_id = (args->>'streamId')::bigint, position = first_position
        where user_id = owner;
      else
        delete from remote_device_lists where user_id = owner;
      end if;
      perform note_device_list_change(owner, first_position);
      return null;
    end $$;
  