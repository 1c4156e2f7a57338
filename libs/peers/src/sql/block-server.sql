create function log_write_block_server(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
begin
  delete from server_blocks where glob = args->>'glob';
  if args->'isBlocked' = 'true' then insert into server_blocks values (args->>'glob'); end if;
  return null;
end $$;
