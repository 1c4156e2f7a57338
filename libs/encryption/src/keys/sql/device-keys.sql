create function log_write_device_keys(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  device bigint := args->>'device';
  identity jsonb := args->'identity';
  once pre_key[] := array(select k from jsonb_populate_recordset(null::pre_key, args->'oneTimeKeys') k);
  fallback pre_key[] := array(select k from jsonb_populate_recordset(null::pre_key, args->'fallbackKeys') k);
  old device_keys;
  -- A device with new identity keys has lost the private halves of everything that it published.
  afresh boolean;
  taken text;
begin
  select * into old from device_keys where device_nid = device;
  afresh := coalesce(old.fingerprint <> identity->>'fingerprint', false);

  if not exists (select from devices where nid = device) then
    return '{"reason": "no device"}';
  end if;
  select k.algorithm || ':' || k."keyId" into taken from unnest(once) k
  join one_time_keys o on (o.device_nid, o.algorithm, o.key_id) = (device, k.algorithm, k."keyId")
  where not afresh and o.claimed_at is null and o.digest <> k.digest limit 1;
  if found then
    return jsonb_build_object('reason', 'name taken', 'name', taken);
  end if;
  if (
    select count(*) > (args->>'maxKeys')::int or count(distinct algorithm) > (args->>'maxAlgorithms')::int from (
      select algorithm, key_id from one_time_keys where device_nid = device and claimed_at is null and not afresh
      union select algorithm, null from fallback_keys where device_nid = device and not afresh
      union select algorithm, "keyId" from unnest(once)
      union select algorithm, null from unnest(fallback)
    ) held
  ) then
    return '{"reason": "too many"}';
  end if;

  if afresh then
    delete from one_time_keys where device_nid = device and claimed_at is null;
    delete from fallback_keys where device_nid = device;
    delete from key_signatures where device_nid = device;
  elsif old.digest <> identity->>'digest' then
    delete from key_signatures where digest = old.digest;
  end if;
  if identity is not null then
    insert into device_keys values (device, identity->>'json', identity->>'digest', identity->>'fingerprint')
    on conflict (device_nid) do update
    set json = excluded.json, digest = excluded.digest, fingerprint = excluded.fingerprint;
    perform note_device_list_change(args->>'userId', first_position);
  end if;

  insert into one_time_keys as o (device_nid, algorithm, key_id, json, digest, position)
  select device, k.algorithm, k."keyId", k.json, k.digest, first_position from unnest(once) k
  on conflict (device_nid, algorithm, key_id) do update
  set json = excluded.json, digest = excluded.digest, position = excluded.position, claimed_at = null
  where o.digest <> excluded.digest;

  insert into fallback_keys as f (device_nid, algorithm, key_id, json, digest)
  select device, k.algorithm, k."keyId", k.json, k.digest from unnest(fallback) k
  on conflict (device_nid, algorithm) do update
  set key_id = excluded.key_id, json = excluded.json, digest = excluded.digest,
    used = f.used and f.digest = excluded.digest;
  return null;
end $$;
