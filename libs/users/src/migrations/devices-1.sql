
    create table devices (
      nid bigint generated always as identity primary key,
      user_id text not null references accounts,
      device_id text not null,
      display_name text,
      last_seen_at timestamptz,
      last_seen_ip text,
      user_agent text,
      created_at timestamptz not null default now(),
      unique (user_id, device_id)
    );

    create table access_tokens (
      hash text primary key,
      device_nid bigint not null references devices on delete cascade,
      expires_at timestamptz,
      refresh_hash text unique,
      refresh_expires_at timestamptz,
      replaces text
    );
    create index on access_tokens (device_nid);

    create table transactions (
      device_nid bigint not null,
      key text collate "C" not null,
      event_id text,
      created_at timestamptz not null default now(),
      primary key (device_nid, key)
    );
    create index on transactions (created_at);

    create table device_list_changes (user_id text primary key, position bigint not null, changed_at timestamptz not null);
    create index on device_list_changes (position);

    create function note_device_list_change(of_user text, at bigint) returns void language sql as $$
      insert into device_list_changes values (of_user, at, now())
      on conflict (user_id) do update set position = at, changed_at = now()
    $$;

    create function add_tokens(device bigint, tokens jsonb, replaced text) returns void language sql as $$
      insert into access_tokens (hash, device_nid, expires_at, refresh_hash, refresh_expires_at, replaces)
      values (
        tokens->>'hash', device, (tokens->>'expiresAt')::timestamptz,
        tokens->>'refreshHash', (tokens->>'refreshExpiresAt')::timestamptz, replaced
      )
    $$;

    create function log_write_login(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      device bigint;
    begin
      if not exists (
        select from accounts where user_id = args->>'userId' and not deactivated
          and (args->>'passwordHash' is null or password_hash = args->>'passwordHash')
      ) then
        return '"stale"';
      end if;
      if exists (select from cross_signing_keys where user_id = args->>'userId' and public_key = args->>'deviceId') then
        return '"key"';
      end if;
      select nid into device from devices where user_id = args->>'userId' and device_id = args->>'deviceId';
      if found then
        delete from access_tokens where device_nid = device;
      else
        insert into devices (user_id, device_id, display_name)
        values (args->>'userId', args->>'deviceId', args->>'displayName') returning nid into device;
      end if;
      update devices set last_seen_at = now(), last_seen_ip = args#>>'{from,ip}', user_agent = args#>>'{from,userAgent}'
      where nid = device;
      perform add_tokens(device, args->'tokens', null);
      perform note_device_list_change(args->>'userId', first_position);
      return null;
    end $$;

    create function log_write_refresh(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      used access_tokens;
    begin
      select * into used from access_tokens where refresh_hash = args->>'refreshHash';
      if not found then return 'true'; end if;
      delete from access_tokens where device_nid = used.device_nid and hash <> used.hash;
      perform add_tokens(used.device_nid, args->'tokens', used.hash);
      return null;
    end $$;

    create function log_write_rename_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      update devices set display_name = args->>'displayName'
      where user_id = args->>'userId' and device_id = args->>'deviceId';
      if not found then return 'true'; end if;
      perform note_device_list_change(args->>'userId', first_position);
      return null;
    end $$;

    create function log_write_delete_devices(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      delete from devices
      where user_id = args->>'userId' and device_id in (select jsonb_array_elements_text(args->'deviceIds'));
      if not found then return 'true'; end if;
      perform note_device_list_change(args->>'userId', first_position);
      return null;
    end $$;

    create function log_write_logout(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      delete from devices
      where user_id = args->>'userId' and (args->>'device' is null or nid = (args->>'device')::bigint);
      perform note_device_list_change(args->>'userId', first_position);
      return null;
    end $$;
  