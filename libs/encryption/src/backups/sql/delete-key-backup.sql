-- It only hides the backup, whose keys `delete_room_keys` then takes in batches. A null version stands for all.
create function delete_key_backup(owner text, wanted bigint) returns setof key_backups language sql as $$
  select lock_key_backups(owner);
  update key_backups set deleted = true, auth_data = '{}' where user_id = owner and (wanted is null or version = wanted)
  returning *
$$;
