-- False for an account that has no second factor.
create function replace_recovery_codes(of_user text, hashes text[]) returns boolean language plpgsql as $$
begin
  perform from accounts where user_id = of_user and has_second_factor for no key update;
  if not found then return false; end if;
  delete from recovery_codes where user_id = of_user;
  insert into recovery_codes (user_id, hash) select of_user, unnest(hashes);
  return true;
end $$;
