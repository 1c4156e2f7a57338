create function reset_second_factors(of_user text) returns void language plpgsql as $$
begin
  perform delete_second_factors(of_user);
  perform end_sign_ins(of_user);
end $$;
