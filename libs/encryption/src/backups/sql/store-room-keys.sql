-- Gives the current backup, to which it has added the keys only if that is the one wanted.
create function store_room_keys(owner text, wanted bigint, keys jsonb) returns setof key_backups
language plpgsql as $$
declare
  backup key_backups;
  added bigint;
  written bigint;
begin
  perform lock_key_backups(owner);
  select * into backup from key_backups where user_id = owner and not deleted order by version desc limit 1;
  if backup.version = wanted then
    select count(*) into added from jsonb_populate_recordset(null::room_keys, keys) k where not exists (
      select from room_keys where (backup_nid, room_id, session_id) = (backup.nid, k.room_id, k.session_id)
    );
    insert into room_keys as held
    select backup.nid, room_id, session_id, is_verified, first_message_index, forwarded_count, session_data
    from jsonb_populate_recordset(null::room_keys, keys)
    on conflict (backup_nid, room_id, session_id) do update
    set is_verified = excluded.is_verified, first_message_index = excluded.first_message_index,
      forwarded_count = excluded.forwarded_count, session_data = excluded.session_data
    where (not excluded.is_verified, excluded.first_message_index, excluded.forwarded_count)
      < (not held.is_verified, held.first_message_index, held.forwarded_count);
    get diagnostics written = row_count;
    update key_backups set count = count + added, etag = etag + 1 where nid = backup.nid and written > 0;
  end if;
  return query select * from key_backups where nid = backup.nid;
end $$;
