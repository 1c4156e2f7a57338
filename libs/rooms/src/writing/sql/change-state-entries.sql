-- As `end_state_entry` and `begin_state_entry`, for all the entries of a state delta, each with a key of its own.
-- Rows are asked for in a way that only a primary key serves. An earlier delta's rows all have one position, so the
-- index on positions would read them all for each entry.
create function change_state_entries(room integer, at bigint, entries jsonb) returns void language plpgsql as $$
declare
  keys bigint[];
  event_nids bigint[];
  are_members boolean[];
  members integer[];
  kinds text[];
  is_public boolean;
  is_readable boolean;
begin
  with found as materialized (
    select *, (select nid from state_keys k where k.type = e.type and state_key = "stateKey") as nid,
      case when membership is not null then
        coalesce((select nid from user_ids where user_id = "stateKey"), intern_user("stateKey"))
      end as member
    from jsonb_to_recordset(entries) as e(type text, "stateKey" text, "eventId" text, membership text, openness jsonb)
  ),
  interned as (
    insert into state_keys (type, state_key) select type, "stateKey" from found where nid is null returning *
  )
  select array_agg(coalesce(f.nid, i.nid)), array_agg((select nid from events where event_id = "eventId")),
    array_agg(f.type = 'm.room.member'), array_agg(member), array_agg(membership),
    bool_or((openness->>'isPublic')::boolean), bool_or((openness->>'worldReadable')::boolean)
  into keys, event_nids, are_members, members, kinds, is_public, is_readable
  -- A full join is never a nested loop.
  from found f full join interned i on i.type = f.type and i.state_key = f."stateKey";

  update room_state set replaced_at = at
  where replaced_at + 0 = 9007199254740991 and ctid = any(array(
    select latest.ctid from unnest(keys) as wanted(nid) cross join lateral (
      select ctid, room_nid, key_nid from room_state where (room_nid, key_nid) <= (room, wanted.nid)
      order by room_nid desc, key_nid desc, position desc limit 1
    ) latest
    where latest.room_nid = room and latest.key_nid = wanted.nid
  ));
  insert into room_state (room_nid, key_nid, position, event_nid, is_member)
  select room, nid, at, event, of_member from unnest(keys, event_nids, are_members) as e(nid, event, of_member)
  where event is not null;

  -- Only a user's latest row in a room can be current.
  update memberships set is_current = false
  where ctid = any(array(
    select latest.ctid from unnest(array_remove(members, null)) as wanted(nid) cross join lateral (
      select ctid, room_nid from memberships where user_nid >= wanted.nid and (user_nid, room_nid) <= (wanted.nid, room)
      order by user_nid desc, room_nid desc, position desc limit 1
    ) latest
    where latest.room_nid = room
  ));
  insert into memberships (user_nid, room_nid, position, membership)
  select member, room, at, kind from unnest(members, kinds) as m(member, kind) where member is not null;

  if is_public is not null or is_readable is not null then
    update rooms set
      join_rule_is_public = coalesce(is_public, join_rule_is_public),
      world_readable = coalesce(is_readable, world_readable)
    where nid = room;
  end if;
end $$;
