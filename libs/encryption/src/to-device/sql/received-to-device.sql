create function log_write_received_to_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  peer text := args->>'origin';
  at bigint := first_position;
  send jsonb;
begin
  for send in select jsonb_array_elements(args->'sends') loop
    if not exists (select from received_to_device where origin = peer and message_id = send->>'id') then
      perform deliver_to_devices(at, peer || ' ' || (send->>'id'), send->'piece');
      if send->'piece'->'isLast' = 'true' then
        insert into received_to_device (origin, message_id) values (peer, send->>'id');
      end if;
    end if;
    at := at + 1;
  end loop;
  return null;
end $$;
