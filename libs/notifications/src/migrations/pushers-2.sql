
    create function log_head() returns bigint language sql as 'select coalesce(max(position), 0) from log';
    alter table pushers
      add column nid bigint generated always as identity unique,
      -- It hears of no event up to here.
      add column since bigint not null default log_head(),
      add column set_at timestamptz not null default now(),
      -- The count that its gateway was last told.
      add column badge integer not null default 0,
      add column failures integer not null default 0,
      add column retry_at timestamptz not null default now();
  