create function log_write_logout(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  delete from devices
  where user_id = args->>'userId' and (args->>'device' is null or nid = (args->>'device')::bigint);
  if args->>'device' is null then perform end_sign_ins(args->>'userId'); end if;
  perform note_device_list_change(args->>'userId', first_position);
  return null;
end $$;
