create function add_second_factor(of_user text, by_session text, factor jsonb, recovery_hashes text[])
returns text language plpgsql as $$
declare
  had_one boolean;
  browser browser_sessions;
begin
  select has_second_factor into had_one from accounts where user_id = of_user for no key update;
  select * into browser from browser_sessions where hash = by_session and user_id = of_user and expires_at > now();
  -- Or a password would be enough to add a factor beside the one that it is asked for.
  if not found or (had_one and not browser.is_complete) then return 'signed_out'; end if;
  if factor->>'kind' = 'totp' then
    insert into totp_secrets (user_id, secret, last_step)
    values (of_user, factor->>'secret', (factor->>'step')::bigint) on conflict do nothing;
    if not found then return 'exists'; end if;
    delete from totp_setups where session_hash in (select hash from browser_sessions where user_id = of_user);
  else
    if (select count(*) from passkeys where user_id = of_user) >= (factor->>'limit')::int then return 'too_many'; end if;
    insert into passkeys (credential_id, user_id, user_handle, public_key, counter, verifies_user, transports, name)
    values (
      factor->>'id', of_user, factor->>'userHandle', factor->>'publicKey', (factor->>'counter')::bigint,
      factor->'verifiesUser' = 'true', array(select jsonb_array_elements_text(factor->'transports')), factor->>'name'
    ) on conflict do nothing;
    if not found then return 'exists'; end if;
  end if;
  if had_one then return 'added'; end if;
  update accounts set has_second_factor = true where user_id = of_user;
  perform replace_recovery_codes(of_user, recovery_hashes);
  -- All that a password alone has opened ends, but for the browser that has just proved the factor.
  perform end_sign_ins(of_user);
  insert into browser_sessions select (browser).*;
  return 'first';
end $$;
