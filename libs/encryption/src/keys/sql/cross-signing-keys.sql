create function log_write_cross_signing_keys(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  owner text := args->>'userId';
  keys cross_signing_keys[] := array(select k from jsonb_populate_recordset(null::cross_signing_keys, args->'keys') k);
  master text := (select public_key from cross_signing_keys where user_id = owner and usage = 'master');
  old cross_signing_keys;
  new cross_signing_keys;
begin
  if master is distinct from args->>'expectedMaster' then
    return '"master changed"';
  end if;
  if exists (select from unnest(keys) k join devices d on d.user_id = owner and d.device_id = k.public_key) then
    return '"key is a device ID"';
  end if;

  for old in select * from cross_signing_keys where user_id = owner loop
    select * into new from unnest(keys) k where k.usage = old.usage;
    -- A key that is not replaced stays as long as the master key that signed it does.
    continue when not found and master = args->>'master';
    delete from cross_signing_keys where user_id = owner and usage = old.usage;
    if new.digest is distinct from old.digest then
      delete from key_signatures where digest = old.digest;
    end if;
    if new.public_key is distinct from old.public_key then
      delete from key_signatures where signer = owner and key_id = 'ed25519:' || old.public_key;
    end if;
  end loop;
  insert into cross_signing_keys select * from unnest(keys);
  perform note_device_list_change(owner, first_position);
  return null;
end $$;
