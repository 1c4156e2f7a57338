-- The second half of a change to the current state. The entry is a `StateArgument`.
-- With no event, the state is left without the entry.
create function begin_state_entry(room integer, at bigint, state_key bigint, event bigint, entry jsonb) returns void
language plpgsql as $$
declare
  member integer;
begin
  if event is not null then
    insert into room_state (room_nid, key_nid, position, event_nid, is_member)
    values (room, state_key, at, event, entry->>'type' = 'm.room.member');
  end if;
  if entry ? 'openness' then
    update rooms set
      join_rule_is_public = coalesce((entry->'openness'->>'isPublic')::boolean, join_rule_is_public),
      world_readable = coalesce((entry->'openness'->>'worldReadable')::boolean, world_readable)
    where nid = room;
  end if;
  if entry ? 'membership' then
    member := intern_user(entry->>'stateKey');
    update memberships set is_current = false where user_nid = member and room_nid = room and is_current;
    insert into memberships (user_nid, room_nid, position, membership) values (member, room, at, entry->>'membership');
  end if;
end $$;
