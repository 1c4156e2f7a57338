import type { Migration } from '@ganglion/platform';

export const devicesMigration: Migration = {
  name: 'devices-1',
  sql: `
    create table devices (
      nid bigint generated always as identity primary key,
      user_id text not null references accounts,
      device_id text not null,
      display_name text,
      created_at timestamptz not null default now(),
      unique (user_id, device_id)
    );

    create table access_tokens (
      hash text primary key,
      device_nid bigint not null references devices on delete cascade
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

    create table device_list_changes (user_id text primary key, position bigint not null);
    create index on device_list_changes (position);

    create function note_device_list_change(of_user text, at bigint) returns void language sql as $$
      insert into device_list_changes values (of_user, at) on conflict (user_id) do update set position = at
    $$;

    create function log_write_login(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      device bigint;
    begin
      select nid into device from devices where user_id = args->>'userId' and device_id = args->>'deviceId';
      if found then
        delete from access_tokens where device_nid = device;
      else
        insert into devices (user_id, device_id, display_name)
        values (args->>'userId', args->>'deviceId', args->>'displayName') returning nid into device;
      end if;
      insert into access_tokens (hash, device_nid) values (args->>'tokenHash', device);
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
  `,
};

export interface Tables {
  accounts: { user_id: string; is_guest: boolean };
  devices: { nid: number; user_id: string; device_id: string; display_name: string | null };
  access_tokens: { hash: string; device_nid: number };
  transactions: { device_nid: number; key: string; event_id: string | null; created_at: Date };
}
