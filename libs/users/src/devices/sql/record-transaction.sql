-- For a caller that holds the log's lock, and has seen that the transaction ID is unused.
create function record_transaction(device bigint, of_key text, event text) returns void language plpgsql as $$
begin
  insert into transactions (device_nid, key, event_id) values (device, of_key, event);
end $$;
