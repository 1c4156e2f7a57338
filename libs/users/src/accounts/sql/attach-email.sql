create function attach_email(validation text, to_user text) returns void language sql as $$
  with used as (delete from email_validations where sid = validation returning address, validated_at)
  insert into email_addresses (address, user_id, validated_at) select address, to_user, validated_at from used
$$;
