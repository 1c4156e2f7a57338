-- A client may hold the version of a backup that a failover or a restore has lost, so versions leap with the log.
-- It gives null if the user has `most` backups. Of the deleted ones, as many are remembered.
create function create_key_backup(owner text, new_algorithm text, new_auth_data text, most integer) returns bigint
language sql as $$
  select lock_key_backups(owner);
  delete from key_backups where count = 0 and nid in (
    select nid from key_backups where user_id = owner and deleted order by version desc offset most limit 10
  );
  insert into key_backups (user_id, version, algorithm, auth_data)
  select owner, greatest(max(version), (select position from log_last_loss)) + 1, new_algorithm, new_auth_data
  from key_backups where user_id = owner having count(*) filter (where not deleted) < most
  returning version
$$;
