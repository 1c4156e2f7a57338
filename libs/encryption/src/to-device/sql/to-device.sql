create function log_write_to_device(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  device bigint := args->>'device';
  of_key text := args->>'key';
  piece jsonb := args->'piece';
begin
  if piece->'isLast' = 'true' then
    if not claim_transaction(device, of_key) then return '"duplicate"'; end if;
  elsif exists (select from transactions where device_nid = device and key = of_key) then
    return '"duplicate"';
  end if;
  perform deliver_to_devices(first_position, device || ' ' || of_key, piece);
  return null;
end $$;
