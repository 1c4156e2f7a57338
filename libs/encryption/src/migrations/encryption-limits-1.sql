alter table key_backups add column bytes bigint not null default 0;

create table to_device_progress (
  send_id text collate "C" primary key,
  reached bigint not null,
  started_at timestamptz not null default now()
);

create table device_leftovers (device_nid bigint primary key);

alter table to_device_messages drop constraint to_device_messages_device_nid_fkey;
alter table one_time_keys drop constraint one_time_keys_device_nid_fkey;

create function clear_deleted_devices() returns trigger language plpgsql set enable_bitmapscan = off as $$
declare
  device bigint;
  rows_left integer := 500;
  removed integer;
begin
  for device in select nid from deleted_devices loop
    delete from to_device_messages
    where ctid = any(array(select ctid from to_device_messages where device_nid = device limit rows_left));
    get diagnostics removed = row_count;
    rows_left := rows_left - removed;
    delete from one_time_keys
    where ctid = any(array(select ctid from one_time_keys where device_nid = device limit rows_left));
    get diagnostics removed = row_count;
    rows_left := rows_left - removed;
    if rows_left = 0 then
      insert into device_leftovers values (device) on conflict do nothing;
    end if;
  end loop;
  return null;
end $$;

create trigger clear_deleted after delete on devices referencing old table as deleted_devices
for each statement execute function clear_deleted_devices();
