
    alter table log_gaps add column has_lost boolean not null default false;
    create index on log_gaps (resumes_at) where has_lost;

    -- What was stored below this position may have been changed by entries that are lost.
    create view log_last_loss as select coalesce(max(resumes_at), 0) as position from log_gaps where has_lost;

    create unlogged table log_life (
      singleton boolean primary key default true check (singleton),
      began_at bigint not null,
      postgres_started_at timestamptz not null default pg_postmaster_start_time(),
      database_name name not null default current_database(),
      log_oid oid not null default 'log'::regclass
    );

    create view current_log_life as select began_at from log_life
    where postgres_started_at = pg_postmaster_start_time() and database_name = current_database()
      and log_oid = 'log'::regclass;

    -- The caller holds the log's lock, or has the database to itself.
    create function log_begin_life(entries_are_lost boolean) returns void language sql as $$
      delete from log_life;
      with gap as (
        insert into log_gaps (after, resumes_at, has_lost)
        select head, case when clock between head + 2 and 80000000000000 then clock else head + 1000000 end, entries_are_lost
        from (select coalesce(max(position), 0) as head from log) h,
          floor(10000 * extract(epoch from clock_timestamp() - '2026-01-01T00:00:00Z')) as clock
        returning resumes_at
      ), entry as (
        insert into log select resumes_at, 'restored', '{}' from gap
      )
      insert into log_life (began_at) select resumes_at from gap;
    $$;

    -- Begins a life if none is current, or if a position that was seen proves a loss that was not known.
    create function log_resume(seen bigint) returns void language plpgsql as $$
    declare
      is_rewound boolean;
    begin
      perform pg_advisory_xact_lock(29098999125880679);
      select seen > coalesce(max(position), 0) into is_rewound from log;
      update log_gaps set has_lost = true where after < seen and seen < resumes_at and not has_lost;
      if found or is_rewound or not exists (select from current_log_life) then
        perform log_begin_life(is_rewound);
      end if;
    end $$;

    -- A new server has nothing to leap over. A live lease means that the previous release is running, and its workers
    -- learn of gaps only when they start.
    insert into log_life (began_at)
    select 0 where not exists (select from log) or exists (select from leases where until > now());
  