
  create table device_keys (
    device_nid bigint primary key references devices on delete cascade,
    json text not null,
    digest text not null,
    fingerprint text not null
  );

  create table one_time_keys (
    device_nid bigint not null references devices on delete cascade,
    algorithm text collate "C" not null,
    key_id text collate "C" not null,
    json text not null,
    digest text not null,
    position bigint not null,
    claimed_at timestamptz,
    primary key (device_nid, algorithm, key_id)
  );
  create index on one_time_keys (device_nid, algorithm, position, key_id) where claimed_at is null;
  create index on one_time_keys (claimed_at) where claimed_at is not null;

  create table fallback_keys (
    device_nid bigint not null references devices on delete cascade,
    algorithm text collate "C" not null,
    key_id text not null,
    json text not null,
    digest text not null,
    used boolean not null default false,
    primary key (device_nid, algorithm)
  );

  create table cross_signing_keys (
    user_id text not null references accounts,
    usage text not null,
    public_key text not null,
    json text not null,
    digest text not null,
    primary key (user_id, usage)
  );

  create table key_signatures (
    digest text not null,
    signer text not null references accounts,
    key_id text not null,
    signature text not null,
    device_nid bigint references devices on delete cascade,
    primary key (digest, signer, key_id)
  );
  create index on key_signatures (signer, key_id);
  create index on key_signatures (device_nid);

  create table signed_users (
    signer text not null references accounts,
    user_id text not null,
    position bigint not null,
    primary key (signer, user_id)
  );

  create type pre_key as (algorithm text, "keyId" text, json text, digest text);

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

  create function log_write_claim_keys(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  declare
    wanted record;
  begin
    for wanted in select * from jsonb_to_recordset(args->'claims') as c(device bigint, algorithm text) loop
      update one_time_keys set claimed_at = now(), position = first_position
      where device_nid = wanted.device and algorithm = wanted.algorithm and key_id = (
        select key_id from one_time_keys
        where device_nid = wanted.device and algorithm = wanted.algorithm and claimed_at is null
        order by position, key_id limit 1
      );
      if not found then
        update fallback_keys set used = true where device_nid = wanted.device and algorithm = wanted.algorithm;
      end if;
    end loop;
    return null;
  end $$;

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

  create function log_write_key_signatures(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  declare
    author text := args->>'signer';
  begin
    insert into key_signatures (digest, signer, key_id, signature, device_nid)
    select s.digest, author, s."keyId", s.signature, s.device
    from jsonb_to_recordset(args->'signatures') as s(digest text, "keyId" text, signature text, device bigint)
    where s.device is null or exists (select from devices where nid = s.device)
    on conflict (digest, signer, key_id) do update set signature = excluded.signature;

    if args->'others' = '[]' then
      perform note_device_list_change(author, first_position);
    else
      insert into signed_users select author, jsonb_array_elements_text(args->'others'), first_position
      on conflict (signer, user_id) do update set position = first_position;
    end if;
    return null;
  end $$;
