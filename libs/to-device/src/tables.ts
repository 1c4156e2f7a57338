import type { EntryKind, Migration } from '@ganglion/platform';

/** All the messages of one send share its position, and a device gets one of them at most. */
export const toDeviceMigration: Migration = {
  name: 'to-device-1',
  sql: `
    create table to_device_messages (
      device_nid bigint not null references devices on delete cascade,
      position bigint not null,
      json text not null,
      primary key (device_nid, position)
    );

    create function log_write_to_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      insert into transactions (device_nid, key) values ((args->>'device')::bigint, args->>'key') on conflict do nothing;
      if not found then
        return '"duplicate"';
      end if;
      -- A message that names a device wins over one for all of its user's devices.
      insert into to_device_messages (device_nid, position, json)
      select distinct on (d.nid) d.nid, first_position, m.json
      from jsonb_to_recordset(args->'messages') as m("userId" text, "deviceId" text, json text)
      cross join lateral (
        select nid from devices where user_id = m."userId" and device_id = m."deviceId"
        union all
        select nid from devices where user_id = m."userId" and m."deviceId" = '*'
      ) d
      order by d.nid, m."deviceId" = '*';
      return null;
    end $$;
  `,
};

export const ALL_DEVICES = '*';

export const TO_DEVICE_SENT: EntryKind<{ recipients: [userId: string, deviceIds: string[]][] }> = { name: 'to_device' };
