-- Returns the destinations that can be sent to at once, or null if another replica has moved the cursor.
create function enqueue_outgoing(after bigint, up_to bigint, given jsonb, published jsonb) returns text[]
language plpgsql set enable_seqscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
declare
  items outgoing_item[] := array(select i from jsonb_populate_recordset(null::outgoing_item, given) i);
  names text[] := array(select distinct unnest(i.destinations) from unnest(items) i);
begin
  if up_to > after then
    update sending_cursor set position = up_to where position = after;
    if not found then
      return null;
    end if;
    perform delete_outgoing_to_device(after, up_to);
    insert into published_device_lists select * from jsonb_each_text(published)
    on conflict (user_id) do update set json = excluded.json;
  end if;

  insert into destinations (name)
  select n from unnest(names) n where not exists (select from destinations where name = n) on conflict do nothing;

  with wanted as materialized (
    select i.n, i.kind, i.topic, i.event, i.edu, addressee, (select is_behind from destinations where name = addressee)
    from unnest(items) i cross join unnest(i.destinations) addressee
  ), replaced as (
    delete from outbox where ctid = any(array(
      select o.ctid from wanted w cross join lateral (
        select ctid from outbox where destination = w.addressee and topic = w.topic for update skip locked
      ) o
      where w.is_behind or w.kind in ('receipt', 'typing', 'presence')
    ))
  )
  insert into outbox (destination, kind, topic, event_nid, edu)
  select addressee, kind, topic, event, edu from wanted
  where not (is_behind and kind in ('typing', 'presence')) order by n;

  return array(
    select name from destinations where name = any(names) and failing_since is null
    order by delivered_at desc nulls last
  );
end $$;
