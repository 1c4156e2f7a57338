
  -- Every change in the log up to here is in the outbox.
  create table sending_cursor (position bigint not null);
  insert into sending_cursor select coalesce(max(position), 0) from log;

  create table destinations (
    name text collate "C" primary key,
    -- Counts transactions, so that a replica that has lost its lease cannot begin one from what it read before.
    serial bigint not null default 0,
    transaction_id text,
    transaction_body text,
    transaction_items bigint[],
    -- Set while a refused transaction is being narrowed down to the item at fault.
    item_limit integer,
    delivered_at timestamptz,
    failing_since timestamptz,
    failures integer not null default 0,
    retry_at timestamptz not null default now(),
    is_behind boolean not null default false
  ) with (fillfactor = 50);

  create table outbox (
    id bigint generated always as identity,
    event_nid bigint,
    queued_at timestamptz not null default now(),
    destination text collate "C" not null,
    kind text not null,
    topic text collate "C",
    edu text,
    primary key (destination, id)
  ) with (autovacuum_vacuum_scale_factor = 0.02);
  create index on outbox (destination, topic) where topic is not null;

  create table published_device_lists (user_id text primary key, json text not null);

  create index on memberships (position) where membership = 'join';

  create type outgoing_item as (n integer, kind text, topic text, event bigint, edu text, destinations text[]);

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
      delete from outgoing_to_device where position > after and position <= up_to;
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
