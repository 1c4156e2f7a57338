-- A null room or session stands for all of them.
create function delete_room_keys(owner text, wanted bigint, room text, session text) returns setof key_backups
language plpgsql set plan_cache_mode = force_custom_plan as $$
declare
  backup bigint;
  removed bigint;
begin
  perform lock_key_backups(owner);
  select nid into backup from key_backups where user_id = owner and version = wanted and not deleted;
  delete from room_keys
  where backup_nid = backup and (room is null or room_id = room) and (session is null or session_id = session);
  get diagnostics removed = row_count;
  update key_backups set count = count - removed, etag = etag + 1 where nid = backup and removed > 0;
  return query select * from key_backups where nid = backup;
end $$;
