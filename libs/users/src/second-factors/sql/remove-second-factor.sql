-- Removes a passkey, or with none the TOTP secret. False if it is the last factor, and one is required.
create function remove_second_factor(of_user text, passkey text, is_required boolean)
returns boolean language plpgsql as $$
begin
  perform from accounts where user_id = of_user for no key update;
  if exists (select from passkeys where user_id = of_user and credential_id is distinct from passkey)
    or exists (select from totp_secrets where user_id = of_user and passkey is not null)
  then
    delete from passkeys where user_id = of_user and credential_id = passkey;
    delete from totp_secrets where user_id = of_user and passkey is null;
  elsif is_required then
    return false;
  else
    perform delete_second_factors(of_user);
  end if;
  return true;
end $$;
