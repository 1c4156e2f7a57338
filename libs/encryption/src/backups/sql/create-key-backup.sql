-- A client may hold the version of a backup that a failover or a restore has lost, so versions leap with the log.
create function create_key_backup(owner text, new_algorithm text, new_auth_data text) returns bigint
language sql as $$
  select lock_key_backups(owner);
  insert into key_backups (user_id, version, algorithm, auth_data)
  select owner, greatest(max(version), (select position from log_last_loss)) + 1, new_algorithm, new_auth_data
  from key_backups where user_id = owner
  returning version
$$;
