-- A receipt only ever moves forward, so that a slow device cannot undo what a faster one has read. An event that has
-- not arrived yet counts as further on than the last.
create function log_write_receipt(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  insert into receipts as r values (
    first_position, (args->>'eventPosition')::bigint, (args->>'ts')::bigint,
    args->>'userId', args->>'roomId', args->>'type', args->>'threadId', args->>'eventId',
    (args->'isShared')::boolean and (select federates from rooms where room_id = args->>'roomId')
  )
  on conflict (user_id, room_id, type, thread_id) do update
  set position = excluded.position, event_position = greatest(r.event_position, excluded.event_position),
    ts = excluded.ts, event_id = excluded.event_id, is_outgoing = excluded.is_outgoing
  where r.event_position < excluded.event_position
    or (excluded.event_position = 0 and r.event_id <> excluded.event_id);
  return case when not found then '"behind"'::jsonb end;
end $$;
