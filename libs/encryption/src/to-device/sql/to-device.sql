create function log_write_to_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  if not claim_transaction((args->>'device')::bigint, args->>'key') then
    return '"duplicate"';
  end if;
  perform deliver_to_devices(first_position, args->'messages');
  if args->'outgoing' <> '[]' then
    insert into outgoing_to_device
    select first_position, destination, edu from jsonb_to_recordset(args->'outgoing') as o(destination text, edu text);
  end if;
  return null;
end $$;
