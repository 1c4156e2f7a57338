create function log_write_add_email(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
declare
  refusal jsonb := email_refusal(args->>'emailSid');
begin
  if exists (select from accounts where user_id = args->>'userId' and deactivated) then
    return '"deactivated"';
  end if;
  if refusal is null then perform attach_email(args->>'emailSid', args->>'userId'); end if;
  return refusal;
end $$;
