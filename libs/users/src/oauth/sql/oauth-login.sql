create function log_write_oauth_login(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  code oauth_records;
  refusal jsonb;
begin
  select * into code from oauth_records where kind = args->>'codeKind' and hash = args->>'codeHash' for update;
  if not found then return '"stale"'; end if;
  if code.consumed then return '"replayed"'; end if;
  perform from oauth_clients where client_id = args->>'clientId' for key share;
  if not found then return '"stale"'; end if;
  refusal := log_write_login(first_position, args);
  if refusal is not null then return refusal; end if;
  update oauth_records set consumed = true where kind = code.kind and hash = code.hash;
  insert into oauth_sessions (device_nid, client_id, scope, grant_id, family_hash, mac_key)
  select nid, args->>'clientId', args->>'scope', code.grant_id, args->>'familyHash', args->>'macKey'
  from devices where user_id = args->>'userId' and device_id = args->>'deviceId';
  return null;
end $$;
