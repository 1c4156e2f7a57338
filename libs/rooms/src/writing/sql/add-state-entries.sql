-- As `begin_state_entry`, for many entries that replace none and leave the room's openness alone.
create function add_state_entries(room integer, at bigint, entries jsonb) returns void language plpgsql as $$
declare
  members integer[];
  kinds text[];
begin
  with given as (select * from jsonb_to_recordset(entries) as e(type text, "stateKey" text, "eventId" text)),
  found as materialized (
    select *, (select nid from state_keys k where k.type = g.type and state_key = "stateKey") as nid from given g
  ),
  interned as (
    insert into state_keys (type, state_key) select type, "stateKey" from found where nid is null returning *
  )
  insert into room_state (room_nid, key_nid, position, event_nid, is_member)
  select room, coalesce(f.nid, i.nid), at, (select nid from events where event_id = "eventId"), f.type = 'm.room.member'
  from found f left join interned i on i.type = f.type and i.state_key = f."stateKey";

  select array_agg(coalesce((select nid from user_ids where user_id = "stateKey"), intern_user("stateKey"))), array_agg(membership)
  into members, kinds from jsonb_to_recordset(entries) as e("stateKey" text, membership text)
  where membership is not null;
  update memberships set is_current = false where user_nid = any(members) and room_nid + 0 = room and is_current;
  insert into memberships (user_nid, room_nid, position, membership)
  select member, room, at, kind from unnest(members, kinds) as m(member, kind);
end $$;
