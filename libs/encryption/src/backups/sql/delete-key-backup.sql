create function delete_key_backup(owner text, wanted bigint) returns boolean language plpgsql as $$
begin
  perform delete_room_keys(owner, wanted, null, null);
  update key_backups set deleted = true, auth_data = '{}' where user_id = owner and version = wanted;
  return found;
end $$;
