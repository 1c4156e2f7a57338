-- Gives the current backup, to which it has added the keys only if that is the one wanted and the quota has room.
create function store_room_keys(owner text, wanted bigint, keys jsonb, quota bigint)
returns table (current_version bigint, new_etag bigint, new_count bigint, is_full boolean) language plpgsql as $$
declare
  backup key_backups;
  better room_keys[];
  added bigint;
  growth bigint;
begin
  perform lock_key_backups(owner);
  select * into backup from key_backups where user_id = owner and not deleted order by version desc limit 1;
  is_full := false;
  if backup.version = wanted then
    select array_agg(k), count(*) filter (where held.size is null),
      sum(room_key_bytes(k.room_id, k.session_id, k.session_data) - coalesce(held.size, 0))
    into better, added, growth
    from jsonb_populate_recordset(null::room_keys, keys) k left join lateral (
      select is_verified, first_message_index, forwarded_count, room_key_bytes(room_id, session_id, session_data) as size
      from room_keys where (backup_nid, room_id, session_id) = (backup.nid, k.room_id, k.session_id) offset 0
    ) held on true
    where held.size is null or (not k.is_verified, k.first_message_index, k.forwarded_count)
      < (not held.is_verified, held.first_message_index, held.forwarded_count);
    if growth > 0 then
      select growth + coalesce(sum(bytes), 0) > quota into is_full from key_backups where user_id = owner and count > 0;
    end if;
    if better is not null and not is_full then
      insert into room_keys
      select backup.nid, room_id, session_id, is_verified, first_message_index, forwarded_count, session_data
      from unnest(better)
      on conflict (backup_nid, room_id, session_id) do update
      set is_verified = excluded.is_verified, first_message_index = excluded.first_message_index,
        forwarded_count = excluded.forwarded_count, session_data = excluded.session_data;
      update key_backups set count = count + added, bytes = greatest(bytes + growth, 0), etag = etag + 1
      where nid = backup.nid;
    end if;
  end if;
  return query select version, etag, count, is_full from key_backups where nid = backup.nid;
end $$;
