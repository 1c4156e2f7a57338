-- Deletes messages that an application service has been given, and that no device will fetch.
create function consume_to_device(serials bigint[], positions bigint[]) returns void language sql as $$
  delete from to_device_messages m using unnest(serials, positions) as c(device_nid, position)
  where (m.device_nid, m.position) = (c.device_nid, c.position)
$$;
