create function log_write_received_to_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  for i in 0 .. jsonb_array_length(args->'sends') - 1 loop
    insert into received_to_device (origin, message_id) values (args->>'origin', args->'sends'->i->>'id')
    on conflict do nothing;
    if found then
      perform deliver_to_devices(first_position + i, args->'sends'->i->'messages');
    end if;
  end loop;
  return null;
end $$;
