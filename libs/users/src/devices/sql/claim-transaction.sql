-- False if the device has used that transaction ID already.
create function claim_transaction(device bigint, of_key text) returns boolean language plpgsql as $$
begin
  insert into transactions (device_nid, key) values (device, of_key) on conflict do nothing;
  return found;
end $$;
