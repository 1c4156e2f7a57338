-- Deletes up to `most` keys. A null room or session stands for all of them.
create function delete_room_keys(owner text, wanted bigint, room text, session text, most integer)
returns table (new_etag bigint, new_count bigint, removed bigint)
language plpgsql set enable_seqscan = off set enable_bitmapscan = off set plan_cache_mode = force_custom_plan as $$
declare
  backup bigint;
  freed bigint;
begin
  perform lock_key_backups(owner);
  select nid into backup from key_backups where user_id = owner and version = wanted;
  with gone as (
    delete from room_keys where ctid = any(array(
      select ctid from room_keys
      where backup_nid = backup and (room is null or room_id = room) and (session is null or session_id = session)
      order by room_id, session_id limit most
    )) returning room_key_bytes(room_id, session_id, session_data) as size
  )
  select count(*), sum(size) into removed, freed from gone;
  update key_backups set count = count - removed, bytes = greatest(bytes - freed, 0), etag = etag + 1
  where nid = backup and removed > 0;
  return query select etag, count, removed from key_backups where nid = backup;
end $$;
