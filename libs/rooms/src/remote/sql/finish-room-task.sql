create function log_write_finish_room_task(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  delete from room_tasks where nid = (args->>'nid')::bigint;
  return null;
end $$;
