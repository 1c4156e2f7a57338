-- It runs as one statement, so its lock is never held across a round trip. The lock is released only after the commit
-- is visible, and a volatile function takes a new snapshot for each query: the next holder sees the head.
--
-- Plans made while a table was small are kept for the connection's life, hence `enable_seqscan`.
create function log_append(writes jsonb) returns jsonb language plpgsql volatile
set enable_seqscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
declare
  started timestamptz := clock_timestamp();
  lock_wait double precision;
  head bigint;
  item jsonb;
  refusal jsonb;
  entry jsonb;
  outcomes jsonb[] := '{}';
  kinds text[] := '{}';
  datas text[] := '{}';
begin
  perform pg_advisory_xact_lock(29098999125880679);
  lock_wait := extract(epoch from clock_timestamp() - started);
  select coalesce(max(position), 0) into head from log;

  for item in select jsonb_array_elements(writes) loop
    refusal := log_dispatch(item->>'operation', head + cardinality(kinds) + 1, item->'args');
    if refusal is null then
      outcomes := outcomes || jsonb_build_object('first', head + cardinality(kinds) + 1);
      for entry in select jsonb_array_elements(item->'entries') loop
        kinds := kinds || (entry->>0);
        datas := datas || (entry->>1);
      end loop;
    else
      outcomes := outcomes || jsonb_build_object('refusal', refusal);
    end if;
  end loop;

  insert into log select head + n, kind, data from unnest(kinds, datas) with ordinality as e(kind, data, n);
  return jsonb_build_object('lockWait', lock_wait, 'outcomes', outcomes);
end $$;
