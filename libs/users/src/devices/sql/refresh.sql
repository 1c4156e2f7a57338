create function log_write_refresh(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  used access_tokens;
begin
  select * into used from access_tokens where refresh_hash = args->>'refreshHash';
  if not found then return 'true'; end if;
  delete from access_tokens where device_nid = used.device_nid and hash <> used.hash;
  perform add_tokens(used.device_nid, args->'tokens', used.hash);
  return null;
end $$;
