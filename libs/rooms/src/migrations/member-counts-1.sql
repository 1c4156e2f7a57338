-- A room's running counts just after each position at which a membership changed: of each server's users, and under
-- the empty server name of all.
create table member_counts (
  position bigint not null,
  room_nid integer not null,
  joined integer not null,
  invited integer not null,
  changes integer not null,
  server_name text collate "C" not null,
  primary key (room_nid, server_name, position)
);
create index member_counts_departures on member_counts (room_nid, server_name, position) where joined = 0;

-- This server's joined users, as of the room's last row in `member_counts`, with the positions of their joins.
create table local_members (
  position bigint not null,
  room_nid integer not null,
  user_id text collate "C" not null,
  primary key (room_nid, user_id)
);

-- As `isUserId`, for a text that has been through `toColumn`. Another server may invite or ban any text.
create function is_user_id(id text) returns boolean language sql immutable as $$
  select id ~ '^@[^:]*:(\[[0-9A-Fa-f:.]{2,45}\]|[0-9A-Za-z.-]+)(:[0-9]{1,5})?$'
    and strpos(id, E'\x01\x02') = 0 and octet_length(replace(id, E'\x01\x03', E'\x01')) <= 255
$$;

-- The position up to which a room's memberships are counted.
create function members_counted_to(room integer) returns bigint language plpgsql stable
set enable_seqscan = off as $$
begin
  return coalesce((select max(position) from member_counts where room_nid = room and server_name = ''), 0);
end $$;

-- Counts a room's next memberships: about `most`, since those of one position go together. Returns how many.
create function count_members(room integer, most integer) returns integer language plpgsql
set enable_seqscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
declare
  counted_to bigint;
  total integer;
begin
  perform pg_advisory_xact_lock(1835363682, room);
  counted_to := members_counted_to(room);
  with batch as materialized (
    select position, membership, (select user_id from user_ids where nid = m.user_nid) as user_id, (
      select membership from (
        select * from memberships where (user_nid, room_nid, position) < (m.user_nid, room, m.position)
        order by user_nid desc, room_nid desc, position desc limit 1
      ) previous where user_nid = m.user_nid and room_nid = room
    ) as before
    from (
      select * from memberships where room_nid = room and position > counted_to
      order by position fetch first most rows with ties
    ) m
  ), steps as materialized (
    select position, user_id, substr(user_id, strpos(user_id, ':') + 1) as server_name,
      (membership = 'join')::integer - (before is not distinct from 'join')::integer as joined,
      (membership = 'invite')::integer - (before is not distinct from 'invite')::integer as invited
    from batch where is_user_id(user_id)
  ), sums as (
    select server_name, position, sum(joined) as joined, sum(invited) as invited, sum(changes) as changes from (
      select server_name, position, joined, invited, 1 as changes from steps
      union all select '', position, joined, invited, 0 from steps
      -- Every position gets a row for the whole room, which says how far the counting has come.
      union all select '', position, 0, 0, 1 from batch
    ) parts group by server_name, position
  ), counted as (
    insert into member_counts (room_nid, server_name, position, joined, invited, changes)
    select room, s.server_name, s.position, coalesce(c.joined, 0) + sum(s.joined) over so_far,
      coalesce(c.invited, 0) + sum(s.invited) over so_far, coalesce(c.changes, 0) + sum(s.changes) over so_far
    from sums s left join lateral (
      select * from member_counts where room_nid = room and server_name = s.server_name order by position desc limit 1
    ) c on true
    window so_far as (partition by s.server_name order by s.position)
  ), ours as (
    select distinct on (user_id) user_id, position, joined from steps
    where joined <> 0 and server_name = (select server_name from server_identity where singleton)
    order by user_id, position desc
  ), gone as (
    delete from local_members
    where room_nid = room and user_id = any(array(select user_id from ours where joined < 0))
  ), come as (
    insert into local_members (room_nid, user_id, position) select room, user_id, position from ours where joined > 0
    on conflict (room_nid, user_id) do update set position = excluded.position
  )
  select count(*) into total from batch;
  return total;
end $$;

-- Only the deletion of a room deletes memberships. Those that it leaves are counted again from the start.
create function uncount_members() returns trigger language plpgsql as $$
declare
  room integer;
begin
  for room in select distinct room_nid from deleted order by 1 loop
    perform pg_advisory_xact_lock(1835363682, room);
    delete from member_counts where room_nid = room;
    delete from local_members where room_nid = room;
  end loop;
  return null;
end $$;
create trigger uncount_members after delete on memberships referencing old table as deleted
for each statement execute function uncount_members();
