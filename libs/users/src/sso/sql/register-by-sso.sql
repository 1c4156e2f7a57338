-- In one commit, so that no crash or race leaves an account that its owner cannot reach.
create function log_write_register_by_sso(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  refusal jsonb;
begin
  if exists (select from sso_identities where provider_id = args->>'providerId' and subject = args->>'subject') then
    return '"taken"';
  end if;
  refusal := log_write_register(first_position, args);
  if refusal is null then
    insert into sso_identities (provider_id, subject, user_id)
    values (args->>'providerId', args->>'subject', args->>'userId');
  end if;
  return refusal;
end $$;
