import type { Migration } from '@ganglion/platform';

export const serviceDevicesMigration: Migration = {
  name: 'service-devices-1',
  sql: `
    create function log_write_create_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      if exists (select from cross_signing_keys where user_id = args->>'userId' and public_key = args->>'deviceId') then
        return '"key"';
      end if;
      insert into devices (user_id, device_id, display_name)
      select user_id, args->>'deviceId', args->>'displayName' from accounts
      where user_id = args->>'userId' and not deactivated on conflict do nothing;
      if not found then return '"exists"'; end if;
      perform note_device_list_change(args->>'userId', first_position);
      return null;
    end $$;
    select log_link_operations();
  `,
};

export const serviceLoginsMigration: Migration = {
  name: 'service-logins-1',
  sql: `
    alter table access_tokens add column logged_in_by text;

    -- A refresh passes it on.
    create or replace function add_tokens(device bigint, tokens jsonb, replaced text) returns void language sql as $$
      insert into access_tokens (hash, device_nid, expires_at, refresh_hash, refresh_expires_at, replaces, logged_in_by)
      values (
        tokens->>'hash', device, (tokens->>'expiresAt')::timestamptz,
        tokens->>'refreshHash', (tokens->>'refreshExpiresAt')::timestamptz, replaced,
        coalesce(tokens->>'loggedInBy', (select logged_in_by from access_tokens where hash = replaced))
      )
    $$;
  `,
};
