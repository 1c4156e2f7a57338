create function log_write_claim_keys(first_position bigint, args jsonb) returns jsonb
language plpgsql as $$
declare
  wanted record;
begin
  for wanted in select * from jsonb_to_recordset(args->'claims') as c(device bigint, algorithm text) loop
    update one_time_keys set claimed_at = now(), position = first_position
    where device_nid = wanted.device and algorithm = wanted.algorithm and key_id = (
      select key_id from claimable_keys where device_nid = wanted.device and algorithm = wanted.algorithm
      order by position, key_id limit 1
    );
    if not found then
      update fallback_keys set used = true where device_nid = wanted.device and algorithm = wanted.algorithm;
    end if;
  end loop;
  return null;
end $$;
