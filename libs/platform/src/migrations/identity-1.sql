
    create table server_identity (
      singleton boolean primary key default true check (singleton),
      server_name text not null,
      deployment_id text not null,
      signing_key_id text not null,
      signing_key_seed bytea not null
    );
    create table retired_signing_keys (
      key_id text primary key,
      public_key bytea not null,
      expired_ts bigint not null
    );
  