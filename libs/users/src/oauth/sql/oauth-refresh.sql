create function log_write_oauth_refresh(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  used access_tokens;
begin
  select * into used from access_tokens where refresh_hash = args->>'refreshHash';
  if not found then
    -- A genuine token that is newer than any of its session was issued before the database was rewound.
    insert into access_tokens (hash, device_nid, expires_at, refresh_hash)
    select 'refresh:' || (args->>'refreshHash'), device_nid, now(), args->>'refreshHash' from oauth_sessions
    where family_hash = args->>'familyHash' and generation < (args->>'generation')::int and args->'isGenuine' = 'true'
    returning * into used;
    if not found then return 'true'; end if;
  end if;
  -- A request that the client has given up on may arrive after its retry, and must not undo that one's answer.
  delete from access_tokens where device_nid = used.device_nid and hash <> used.hash and hash not in (
    select hash from access_tokens where device_nid = used.device_nid and replaces = used.hash
    order by expires_at desc limit 4
  );
  perform add_tokens(used.device_nid, args->'tokens', used.hash);
  update oauth_sessions set family_hash = args->>'familyHash', generation = (args->>'generation')::int + 1
  where device_nid = used.device_nid;
  return null;
end $$;
