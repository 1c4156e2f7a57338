-- A refresh passes it on.
create function add_tokens(device bigint, tokens jsonb, replaced text) returns void language sql as $$
  insert into access_tokens (hash, device_nid, expires_at, refresh_hash, refresh_expires_at, replaces, logged_in_by)
  values (
    tokens->>'hash', device, (tokens->>'expiresAt')::timestamptz,
    tokens->>'refreshHash', (tokens->>'refreshExpiresAt')::timestamptz, replaced,
    coalesce(tokens->>'loggedInBy', (select logged_in_by from access_tokens where hash = replaced))
  )
$$;
