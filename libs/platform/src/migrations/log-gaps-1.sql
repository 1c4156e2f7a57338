
    create table log_gaps (after bigint primary key, resumes_at bigint not null);

    create function log_leap(since timestamptz) returns void language sql as $$
      with gap as (
        insert into log_gaps
        select head, head + 1000000 + 1000 * greatest(extract(epoch from clock_timestamp() - since), 0)
        from (select coalesce(max(position), 0) as head from log) h returning resumes_at
      )
      insert into log select resumes_at, 'restored', '{}' from gap
    $$;
  