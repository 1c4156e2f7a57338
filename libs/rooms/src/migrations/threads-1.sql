-- How many replies each thread has, and the position of the last, whoever may see them.
create table threads (
  latest bigint not null,
  room_nid integer not null,
  replies integer not null,
  root_id text collate "C" not null,
  primary key (root_id, room_nid)
);
create index on threads (room_nid, latest);

-- A relation's grandparent and great-grandparent. `via` has the positions of the relations between them, any of which
-- may have been redacted since.
create table indirect_relations (
  position bigint not null,
  ancestor_id text collate "C" not null,
  via bigint[] not null,
  primary key (position, ancestor_id)
);
create index on indirect_relations (ancestor_id, position);

-- Takes account of a change in the number of a thread's replies. A thread that has no row yet is counted whole.
create function count_replies(room integer, root text, change bigint) returns void language plpgsql
set enable_seqscan = off set enable_bitmapscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
declare
  newest bigint;
begin
  perform pg_advisory_xact_lock(1953002081, room);
  select position into newest from (
    select * from relations where parent_id between root and root and rel_type = 'm.thread'
    order by parent_id desc, position desc offset 0
  ) children where room_nid = room limit 1;
  if newest is null then
    delete from threads where root_id = root and room_nid + 0 = room;
    return;
  end if;
  update threads set replies = replies + change, latest = newest where root_id = root and room_nid + 0 = room;
  if not found then
    insert into threads (root_id, room_nid, latest, replies)
    select root, room, newest, count(*) from relations
    where parent_id = root and room_nid + 0 = room and rel_type = 'm.thread';
  end if;
end $$;

create function link_ancestors(positions bigint[]) returns void language plpgsql
set enable_seqscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
begin
  with recursive line(position, ancestor_id, via) as (
    select position, parent_id, '{}'::bigint[] from relations where position = any(positions)
    union all
    select line.position, parent.parent_id, via || parent.position from line cross join lateral (
      select * from relations where position = (select position from events where event_id = ancestor_id) offset 0
    ) parent
    where cardinality(via) < 2
  )
  insert into indirect_relations (position, ancestor_id, via) select * from line where via <> '{}' on conflict do nothing;
end $$;

create function add_relations() returns trigger language plpgsql
set enable_seqscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
begin
  perform count_replies(room_nid, parent_id, count(*)) from added where rel_type = 'm.thread'
  group by room_nid, parent_id order by room_nid;
  -- A backfilled event is stored after its children. Another server chooses how many those are, hence the limit.
  perform link_ancestors(array(
    with recursive family(position, depth) as (
      select position, 0 from added
      union all
      select child.position, depth + 1 from family cross join lateral (
        select position from relations
        where parent_id = (select event_id from events where position = family.position) offset 0
      ) child
      where depth < 2
    )
    select position from family limit (select count(*) from added) + 1000
  ));
  return null;
end $$;
create trigger add_relations after insert on relations referencing new table as added
for each statement execute function add_relations();

create function remove_relations() returns trigger language plpgsql
set enable_seqscan = off set jit = off as $$
begin
  perform count_replies(room_nid, parent_id, -count(*)) from removed where rel_type = 'm.thread'
  group by room_nid, parent_id order by room_nid;
  delete from indirect_relations where position = any(array(select position from removed));
  return null;
end $$;
create trigger remove_relations after delete on relations referencing old table as removed
for each statement execute function remove_relations();
