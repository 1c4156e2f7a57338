import type { EntryKind, Migration } from '@ganglion/platform';

/** The room ID of data that belongs to no room. */
export const GLOBAL = '';

export const accountDataMigration: Migration = {
  name: 'account-data-1',
  sql: `
    create table account_data (
      user_id text not null references accounts,
      room_id text not null,
      type text not null,
      position bigint not null,
      json text not null,
      primary key (user_id, room_id, type)
    );

    create function log_write_account_data(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      current bigint;
    begin
      select coalesce(max(position), 0) into current from account_data
      where user_id = args->>'userId' and room_id = args->>'roomId' and type = args->>'type';
      if current <> (args->>'replaces')::bigint then
        return to_jsonb(current);
      end if;
      insert into account_data values (args->>'userId', args->>'roomId', args->>'type', first_position, args->>'json')
      on conflict (user_id, room_id, type) do update set position = excluded.position, json = excluded.json;
      return null;
    end $$;

    create function log_write_erase_account_data(first_position bigint, args jsonb) returns jsonb
    language plpgsql as $$
    begin
      delete from account_data where user_id = args->>'userId';
      return null;
    end $$;
  `,
};

/**
 * MSC3890. A trigger covers every way of deleting a device, in the same commit. It is deferred until the log has its
 * entries, so that the deletion's position is not below the entry that makes workers read the user's data again.
 */
export const deviceSettingsMigration: Migration = {
  name: 'device-settings-1',
  sql: `
    create function delete_device_settings() returns trigger language plpgsql as $$
    begin
      update account_data set json = '{}', position = (select max(position) from log)
      where user_id = old.user_id and room_id = '' and json <> '{}' and type in (
        'org.matrix.msc3890.local_notification_settings.' || old.device_id,
        'm.local_notification_settings.' || old.device_id
      );
      return null;
    end $$;

    create constraint trigger delete_settings after delete on devices deferrable initially deferred
    for each row execute function delete_device_settings();
  `,
};

/**
 * Only Redis carries an entry with the data in it. Its row in the log becomes an `ACCOUNT_DATA_STALE`, which the previous
 * release knows too. As a trigger, this also covers what that release appends, and any update mends an old row.
 */
export const accountDataLogMigration: Migration = {
  name: 'account-data-2',
  sql: String.raw`
    create function strip_account_data() returns trigger language plpgsql as $$
    begin
      new.kind := 'account_data_erased';
      -- Postgres reads no field of JSON that has a NUL anywhere.
      new.data := substring(new.data from '^\{"userId":"(?:[^"\\]|\\.)*"') || '}';
      return new;
    end $$;

    create trigger strip_account_data before insert or update on log
    for each row when (new.kind = 'account_data') execute function strip_account_data();
  `,
};

export interface Tables {
  account_data: { user_id: string; room_id: string; type: string; position: number; json: string };
}

export const ACCOUNT_DATA_SET: EntryKind<{ userId: string; roomId: string; type: string; json: string }> = {
  name: 'account_data',
  concerns: ({ userId }) => [userId],
};

/** The user's data has changed or gone, and is to be read again. */
export const ACCOUNT_DATA_STALE: EntryKind<{ userId: string }> = { name: 'account_data_erased' };
