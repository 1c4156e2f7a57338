-- Stores one piece of a send, less what an earlier try of that send has stored.
create function deliver_to_devices(at bigint, send text, piece jsonb) returns void language plpgsql as $$
declare
  done bigint;
begin
  if piece->'isLast' = 'true' then
    delete from to_device_progress where send_id = send returning reached into done;
  else
    select reached into done from to_device_progress where send_id = send;
    insert into to_device_progress (send_id, reached) values (send, greatest(done, (piece->>'reaches')::bigint))
    on conflict (send_id) do update set reached = excluded.reached;
  end if;
  insert into to_device_messages (device_nid, position, json)
  select d.nid, at, m.json from jsonb_to_recordset(piece->'messages') as m(place bigint, json text)
  cross join lateral (select nid from devices where nid = m.place offset 0) d
  where done is null or m.place > done;
  if piece->'outgoing' <> '[]' then
    insert into outgoing_to_device
    select at, destination, edu from jsonb_to_recordset(piece->'outgoing') as o(place bigint, destination text, edu text)
    where done is null or o.place > done;
  end if;
end $$;
