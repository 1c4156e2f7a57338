alter table accounts add column has_second_factor boolean not null default false;

create table totp_secrets (
  user_id text primary key references accounts,
  secret text not null,
  last_step bigint not null,
  added_at timestamptz not null default now(),
  used_at timestamptz
);

create table totp_setups (
  session_hash text primary key references browser_sessions on delete cascade,
  secret text not null
);

create table passkeys (
  credential_id text primary key,
  user_id text not null references accounts,
  user_handle text not null,
  public_key text not null,
  counter bigint not null,
  transports text[] not null,
  name text not null,
  added_at timestamptz not null default now(),
  used_at timestamptz
);
create index on passkeys (user_id);

create unlogged table passkey_challenges (
  slot integer primary key,
  owner text not null,
  challenge text not null,
  user_handle text,
  expires_at timestamptz not null
);

create table recovery_codes (user_id text not null references accounts, hash text not null, primary key (user_id, hash));

create table second_factor_guesses (
  user_id text not null references accounts,
  kind text not null,
  full_at timestamptz not null,
  primary key (user_id, kind)
);
