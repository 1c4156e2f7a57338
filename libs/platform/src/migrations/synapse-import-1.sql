create table synapse_import (
  singleton boolean primary key default true check (singleton),
  started_at timestamptz not null default now(),
  finished_at timestamptz,
  head bigint,
  check ((finished_at is null) = (head is null))
);
