create table rendezvous_sessions (
  hash text primary key,
  network text not null,
  content bytea not null,
  version integer not null default 1,
  modified_at timestamptz not null default now(),
  expires_at timestamptz not null
);
