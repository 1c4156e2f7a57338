
    -- Every push for the log up to here has been queued.
    create table push_cursor (position bigint not null);
    insert into push_cursor select log_head();

    create table push_queue (
      pusher_nid bigint,
      position bigint,
      queued_at timestamptz not null default now(),
      -- Of the rule that matched the event at that position. Null: only the badge may have changed.
      actions text,
      primary key (pusher_nid, position)
    ) with (autovacuum_vacuum_scale_factor = 0.02);
  