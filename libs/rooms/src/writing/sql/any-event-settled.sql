-- Whether an event is already more than an outlier: another replica, or the room's other lane, was faster.
create function any_event_settled(written jsonb) returns boolean language plpgsql as $$
declare
  event jsonb;
begin
  for event in select jsonb_array_elements(written) loop
    if exists (select from events where event_id = event->>'eventId' and standing >= 'accepted') then
      return true;
    end if;
  end loop;
  return false;
end $$;
