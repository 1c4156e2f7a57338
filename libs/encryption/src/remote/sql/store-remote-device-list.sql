create function store_remote_device_list(owner text, stream bigint, at bigint, keys jsonb) returns void
language plpgsql as $$
begin
  insert into remote_device_lists as l values (owner, stream, at, at)
  on conflict (user_id) do update set stream_id = stream, since = at, position = at where l.position <= at;
  if found then
    delete from remote_keys where user_id = owner;
    insert into remote_keys select * from jsonb_populate_recordset(null::remote_keys, keys);
  end if;
end $$;
