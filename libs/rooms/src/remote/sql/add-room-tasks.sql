-- The log's lock gives tasks their order.
create function log_write_add_room_tasks(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  insert into room_tasks (room_id, lane, ticket, task)
  select item->>'roomId', item->>'lane', item->>'ticket', item->>'task'
  from jsonb_array_elements(args->'tasks') with ordinality as t(item, n) order by n;
  return null;
end $$;
