create function delete_second_factors(of_user text) returns void language sql as $$
  update accounts set has_second_factor = false where user_id = of_user;
  delete from totp_secrets where user_id = of_user;
  delete from passkeys where user_id = of_user;
  delete from recovery_codes where user_id = of_user;
  delete from second_factor_guesses where user_id = of_user;
$$;
