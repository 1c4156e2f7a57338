create function email_refusal(validation text) returns jsonb language sql as $$
  select case
    when not exists (
      select from email_validations where sid = validation and validated_at is not null and expires_at > now()
    ) then '"email_unconfirmed"'::jsonb
    when exists (select from email_validations join email_addresses using (address) where sid = validation)
    then '"email_in_use"'::jsonb
  end
$$;
