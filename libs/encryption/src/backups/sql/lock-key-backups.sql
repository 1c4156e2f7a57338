create function lock_key_backups(owner text) returns void language sql as $$
  select pg_advisory_xact_lock(1801812339, hashtext(owner))
$$;
