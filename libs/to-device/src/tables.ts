import type { EntryKind, Migration } from '@ganglion/platform';

/**
 * All the messages of one send share its position, and a device gets one of them at most. Those for other servers wait
 * in `outgoing_to_device` until the federation sender moves them to its queues.
 */
export const toDeviceMigration: Migration = {
  name: 'to-device-1',
  sql: `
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

    create function deliver_to_devices(at bigint, messages jsonb) returns void language plpgsql as $$
    begin
      -- A message that names a device wins over one for all of its user's devices.
      insert into to_device_messages (device_nid, position, json)
      select distinct on (d.nid) d.nid, at, m.json
      from jsonb_to_recordset(messages) as m("userId" text, "deviceId" text, json text)
      cross join lateral (
        select nid from devices where user_id = m."userId" and device_id = m."deviceId"
        union all
        select nid from devices where user_id = m."userId" and m."deviceId" = '*'
      ) d
      order by d.nid, m."deviceId" = '*';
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
  `,
};

export const ALL_DEVICES = '*';

export interface ToDeviceSent {
  /** The local ones. */
  recipients: [userId: string, deviceIds: string[]][];
  /** There are messages for other servers too. */
  isOutgoing?: true;
}

export const TO_DEVICE_SENT: EntryKind<ToDeviceSent> = { name: 'to_device' };
