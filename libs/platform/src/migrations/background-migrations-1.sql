create table background_migrations (
  name text primary key,
  -- Where a backfill goes on. It commits with the batch that it follows.
  cursor text,
  rows_done bigint not null default 0,
  -- Covers the moment between a process's decision to build or drop an index and Postgres's taking the table's lock.
  claimed_until timestamptz,
  -- Why the last attempt failed.
  error text,
  finished_at timestamptz
);
