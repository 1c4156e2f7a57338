create function log_write_announce(first_position bigint, args jsonb) returns jsonb language sql as 'select null::jsonb';
