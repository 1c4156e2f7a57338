create function erase_key_backups(owner text) returns void language sql as $$
  select lock_key_backups(owner);
  delete from key_backups where user_id = owner
$$;
