create function is_usable(token registration_tokens) returns boolean language sql stable as $$
  select coalesce(token.completed < token.uses_allowed, true)
    and coalesce(token.expiry_time > extract(epoch from now()) * 1000, true)
$$;
