create function log_write_oauth_refresh(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  used access_tokens;
begin
  select * into used from access_tokens where refresh_hash = args->>'refreshHash';
  if not found then return 'true'; end if;
  -- A request that the client has given up on may arrive after its retry, and must not undo that one's answer.
  delete from access_tokens where device_nid = used.device_nid and hash <> used.hash and hash not in (
    select hash from access_tokens where device_nid = used.device_nid and replaces = used.hash
    order by expires_at desc limit 4
  );
  perform add_tokens(used.device_nid, args->'tokens', used.hash);
  update oauth_sessions set family_hash = args->>'familyHash'
  where device_nid = used.device_nid and family_hash is distinct from args->>'familyHash';
  return null;
end $$;
