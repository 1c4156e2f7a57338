-- Keeps a room's counts up to date under the log's lock, if that is quick. A large state delta, and a room that is
-- behind or being counted, are left to `MemberCounter`.
create function count_new_members(room integer) returns void language plpgsql as $$
declare
  counted_to bigint := members_counted_to(room);
  waiting integer;
begin
  select count(*) into waiting
  from (select from memberships where room_nid = room and position > counted_to order by position limit 101) m;
  if waiting between 1 and 100 then
    if pg_try_advisory_xact_lock(1835363682, room) then
      perform count_members(room, waiting);
    end if;
  end if;
end $$;
