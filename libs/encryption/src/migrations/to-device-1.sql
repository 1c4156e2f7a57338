
    create table to_device_messages (
      device_nid bigint not null references devices on delete cascade,
      position bigint not null,
      json text not null,
      primary key (device_nid, position)
    );

    create table outgoing_to_device (position bigint not null, destination text not null, edu text not null);
    create index on outgoing_to_device (position);

    create table received_to_device (
      origin text collate "C" not null,
      message_id text collate "C" not null,
      received_at timestamptz not null default now(),
      primary key (origin, message_id)
    );
    create index on received_to_device (received_at);

    -- It goes device by device, whatever the planner believes of a table that is mostly empty.
    create function read_inboxes(devices bigint[], acknowledged bigint[], up_to bigint[], page integer)
    returns table (n integer, "position" bigint, "json" text) language plpgsql
    set enable_seqscan = off set enable_bitmapscan = off set plan_cache_mode = force_generic_plan as $$
    begin
      for i in 1 .. cardinality(devices) loop
        if acknowledged[i] > 0 then
          delete from to_device_messages m where m.device_nid = devices[i] and m.position <= acknowledged[i];
        end if;
        return query select i, m.position, m.json from to_device_messages m
        where m.device_nid = devices[i] and m.position > acknowledged[i] and m.position <= up_to[i]
        order by m.position limit page;
      end loop;
    end $$;

    create function deliver_to_devices(at bigint, messages jsonb) returns void language plpgsql as $$
    declare
      message jsonb;
      for_all jsonb[] := '{}';
    begin
      for i in 0 .. jsonb_array_length(messages) - 1 loop
        message := messages->i;
        if message->>'deviceId' = '*' then
          for_all := for_all || message;
        else
          insert into to_device_messages (device_nid, position, json)
          select nid, at, message->>'json' from devices
          where user_id = message->>'userId' and device_id = message->>'deviceId'
          on conflict do nothing;
        end if;
      end loop;
      -- A message that names a device wins over one for all of its user's devices.
      foreach message in array for_all loop
        insert into to_device_messages (device_nid, position, json)
        select nid, at, message->>'json' from devices where user_id = message->>'userId'
        on conflict do nothing;
      end loop;
    end $$;

    create function log_write_to_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      insert into transactions (device_nid, key) values ((args->>'device')::bigint, args->>'key') on conflict do nothing;
      if not found then
        return '"duplicate"';
      end if;
      perform deliver_to_devices(first_position, args->'messages');
      if args->'outgoing' <> '[]' then
        insert into outgoing_to_device
        select first_position, destination, edu from jsonb_to_recordset(args->'outgoing') as o(destination text, edu text);
      end if;
      return null;
    end $$;

    create function log_write_received_to_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      for i in 0 .. jsonb_array_length(args->'sends') - 1 loop
        insert into received_to_device (origin, message_id) values (args->>'origin', args->'sends'->i->>'id')
        on conflict do nothing;
        if found then
          perform deliver_to_devices(first_position + i, args->'sends'->i->'messages');
        end if;
      end loop;
      return null;
    end $$;
  