
    create table accounts (
      user_id text primary key,
      password_hash text,
      admin boolean not null default false,
      is_guest boolean not null default false,
      deactivated boolean not null default false,
      erased_at bigint,
      erased boolean not null generated always as (erased_at is not null) stored,
      cleanup_pending boolean not null default false,
      created_at timestamptz not null default now()
    );
    create index on accounts (user_id) where cleanup_pending;

    create table setup_tokens (hash text primary key);

    create table registration_tokens (
      hash text primary key,
      uses_allowed bigint,
      completed bigint not null default 0,
      expiry_time bigint,
      created_at timestamptz not null default now()
    );

    create function is_usable(token registration_tokens) returns boolean language sql stable as $$
      select coalesce(token.completed < token.uses_allowed, true)
        and coalesce(token.expiry_time > extract(epoch from now()) * 1000, true)
    $$;

    create table auth_sessions (
      hash text primary key,
      purpose text not null,
      user_id text,
      flows jsonb not null,
      proofs jsonb not null default '{}',
      created_at timestamptz not null default now()
    );

    create table short_lived_tokens (
      hash text primary key,
      kind text not null,
      user_id text references accounts,
      expires_at timestamptz not null
    );
    create index on short_lived_tokens (user_id);

    create table email_addresses (
      address text primary key,
      user_id text not null references accounts,
      validated_at timestamptz not null,
      added_at timestamptz not null default now()
    );
    create index on email_addresses (user_id);

    create table email_validations (
      sid text primary key,
      purpose text not null,
      address text not null,
      client_secret_hash text not null,
      token_hashes text[] not null,
      send_attempt bigint,
      next_link text,
      validated_at timestamptz,
      expires_at timestamptz not null,
      unique (address, purpose, client_secret_hash)
    );

    create function email_refusal(validation text) returns jsonb language sql as $$
      select case
        when not exists (
          select from email_validations where sid = validation and validated_at is not null and expires_at > now()
        ) then '"email_unconfirmed"'::jsonb
        when exists (select from email_validations join email_addresses using (address) where sid = validation)
        then '"email_in_use"'::jsonb
      end
    $$;

    create function attach_email(validation text, to_user text) returns void language sql as $$
      with used as (delete from email_validations where sid = validation returning address, validated_at)
      insert into email_addresses (address, user_id, validated_at) select address, to_user, validated_at from used
    $$;

    create function log_write_register(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      existing accounts;
      token text := args->>'tokenHash';
      is_admin boolean := args @> '{"admin": true}' or exists (select from setup_tokens where hash = token);
      refusal jsonb;
    begin
      select * into existing from accounts where user_id = args->>'userId';
      if found and not (args @> '{"upgrade": true}' and existing.is_guest and not existing.deactivated) then
        return '"taken"';
      end if;
      if args->>'emailSid' is not null then
        refusal := email_refusal(args->>'emailSid');
        if refusal is not null then return refusal; end if;
      end if;
      if is_admin then
        delete from setup_tokens;
      elsif token is not null then
        update registration_tokens t set completed = completed + 1 where hash = token and is_usable(t);
        if not found then return '"token_spent"'; end if;
      end if;
      insert into accounts (user_id, password_hash, admin, is_guest)
      values (args->>'userId', args->>'passwordHash', is_admin, args @> '{"guest": true}')
      on conflict (user_id) do update
      set password_hash = excluded.password_hash, admin = excluded.admin, is_guest = false;
      perform attach_email(args->>'emailSid', args->>'userId');
      return null;
    end $$;

    create function log_write_add_email(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      refusal jsonb := email_refusal(args->>'emailSid');
    begin
      if exists (select from accounts where user_id = args->>'userId' and deactivated) then
        return '"deactivated"';
      end if;
      if refusal is null then perform attach_email(args->>'emailSid', args->>'userId'); end if;
      return refusal;
    end $$;

    create function log_write_set_password(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      owner text := args->>'userId';
      device bigint := args->>'device';
    begin
      if device is not null then
        if not exists (select from devices where nid = device) then return '"logged_out"'; end if;
      elsif not exists (
        select from email_validations join email_addresses using (address)
        where sid = args->>'emailSid' and user_id = owner and expires_at > now()
      ) then
        return '"email_unconfirmed"';
      end if;
      update accounts set password_hash = args->>'passwordHash' where user_id = owner;
      delete from email_validations
      where purpose = 'password' and address in (select address from email_addresses where user_id = owner);
      delete from short_lived_tokens where user_id = owner and kind = 'login';
      if args->'logOut' = 'true' then
        delete from devices where user_id = owner and nid is distinct from device;
        perform note_device_list_change(owner, first_position);
      end if;
      return null;
    end $$;

    create function log_write_deactivate(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      owner text := args->>'userId';
    begin
      update accounts
      set deactivated = true, cleanup_pending = true, password_hash = null,
        erased_at = coalesce(erased_at, case when args->'erase' = 'true' then first_position end)
      where user_id = owner;
      if not found then return '"unknown"'; end if;
      delete from devices where user_id = owner;
      delete from short_lived_tokens where user_id = owner;
      delete from email_addresses where user_id = owner;
      perform note_device_list_change(owner, first_position);
      return null;
    end $$;
  