create function log_write_key_signatures(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  author text := args->>'signer';
begin
  insert into key_signatures (digest, signer, key_id, signature, device_nid)
  select s.digest, author, s."keyId", s.signature, s.device
  from jsonb_to_recordset(args->'signatures') as s(digest text, "keyId" text, signature text, device bigint)
  where s.device is null or exists (select from devices where nid = s.device)
  on conflict (digest, signer, key_id) do update set signature = excluded.signature;

  if args->'others' = '[]' then
    perform note_device_list_change(author, first_position);
  else
    insert into signed_users select author, jsonb_array_elements_text(args->'others'), first_position
    on conflict (signer, user_id) do update set position = first_position;
  end if;
  return null;
end $$;
