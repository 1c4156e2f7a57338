create function note_device_list_change(of_user text, at bigint) returns void language sql as $$
  insert into device_list_changes values (of_user, at, now())
  on conflict (user_id) do update set position = at, changed_at = now()
$$;
