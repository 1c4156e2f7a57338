-- For the federation sender, in the commit that puts these messages in its own queues.
create function delete_outgoing_to_device(after bigint, up_to bigint) returns void language plpgsql as $$
begin
  delete from outgoing_to_device where position > after and position <= up_to;
end $$;
