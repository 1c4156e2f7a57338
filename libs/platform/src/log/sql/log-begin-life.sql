-- A leap goes to a position that the clock gives, 10,000 for each second since 2026. That is more than a log takes on
-- average, so it is beyond all that a lost server gave out, whatever leaps of its own that one had made. Device lists'
-- stream IDs are positions times 100, which bounds it. With a clock that is plainly wrong, the leap is a million.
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
