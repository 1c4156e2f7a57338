-- The first half of a change to the current state. 9007199254740991 is FOR_EVER in range.ts.
-- Returns the event that was in force.
create function end_state_entry(room integer, at bigint, state_key bigint) returns bigint language plpgsql as $$
declare
  replaced bigint;
begin
  update room_state set replaced_at = at
  where room_nid = room and key_nid = state_key and replaced_at + 0 = 9007199254740991
    and position = (select max(position) from room_state where room_nid = room and key_nid = state_key)
  returning event_nid into replaced;
  return replaced;
end $$;
