create function log_write_erase_cross_signing(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  owner text := args->>'userId';
begin
  delete from key_signatures where signer = owner;
  delete from key_signatures where digest in (select digest from cross_signing_keys where user_id = owner);
  delete from signed_users where signer = owner;
  delete from cross_signing_keys where user_id = owner;
  perform note_device_list_change(owner, first_position);
  return null;
end $$;
