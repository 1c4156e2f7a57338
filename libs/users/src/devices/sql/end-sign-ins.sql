-- Deletes all that would give the user a new session without a credential.
create function end_sign_ins(of_user text) returns void language sql as $$
  delete from short_lived_tokens where user_id = of_user and kind = 'login';
  delete from browser_sessions where user_id = of_user;
  delete from oauth_records where user_id = of_user;
  delete from cross_signing_approvals where user_id = of_user;
$$;
