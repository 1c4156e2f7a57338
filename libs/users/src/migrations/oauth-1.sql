create table oauth_clients (
  client_id text primary key,
  metadata jsonb not null,
  registered_at timestamptz not null default now()
);
create index on oauth_clients (registered_at);

create table oauth_sessions (
  device_nid bigint primary key references devices on delete cascade,
  client_id text not null references oauth_clients,
  scope text not null,
  grant_id text unique,
  family_hash text unique,
  generation integer not null default 0,
  mac_key text not null default gen_random_uuid(),
  created_at timestamptz not null default now()
);
create index on oauth_sessions (client_id);

create table oauth_records (
  kind text not null,
  hash text not null,
  payload text not null,
  user_id text,
  grant_id text,
  user_code_hash text unique,
  consumed boolean not null default false,
  polled_at timestamptz,
  expires_at timestamptz not null,
  primary key (kind, hash)
);
create index on oauth_records (user_id) where user_id is not null;
create index on oauth_records (grant_id) where grant_id is not null;
create index on oauth_records (expires_at);

create table oauth_signing_key (one boolean primary key default true check (one), jwk jsonb not null);

create table cross_signing_approvals (user_id text primary key references accounts, expires_at timestamptz not null);

create table browser_sessions (
  hash text primary key,
  user_id text not null references accounts,
  is_complete boolean not null,
  user_agent text,
  signed_in_at timestamptz not null default now(),
  expires_at timestamptz not null
);
create index on browser_sessions (user_id);
