
    create table sso_identities (
      provider_id text not null,
      subject text not null,
      user_id text not null references accounts,
      session_id uuid not null unique default gen_random_uuid(),
      -- The provider's, as JSON, from the latest login. They are kept only so that they can be revoked.
      tokens text,
      linked_at timestamptz not null default now(),
      used_at timestamptz not null default now(),
      primary key (provider_id, subject),
      unique (user_id, provider_id)
    );

    create table sso_approvals (
      provider_id text not null,
      user_id text not null references accounts,
      -- JSON: an array of pairs of a claim and the value that it must have.
      claims text not null,
      created_at timestamptz not null default now(),
      primary key (provider_id, user_id)
    );

    create table sso_steps (
      hash text primary key,
      -- Of the cookie in the browser that must take the step, if any must.
      cookie_hash text,
      step text not null,
      expires_at timestamptz not null
    );

    -- In one commit, so that no crash or race leaves an account that its owner cannot reach.
    create function log_write_register_by_sso(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      refusal jsonb;
    begin
      if exists (select from sso_identities where provider_id = args->>'providerId' and subject = args->>'subject') then
        return '"taken"';
      end if;
      refusal := log_write_register(first_position, args);
      if refusal is null then
        insert into sso_identities (provider_id, subject, user_id)
        values (args->>'providerId', args->>'subject', args->>'userId');
      end if;
      return refusal;
    end $$;
    select log_link_operations();
  