-- Calling a function by a computed name parses and plans the call each time, under the lock. So this compiles the
-- operations that exist, of every release, into `log_dispatch`. Later ones work too, only more slowly.
create function log_link_operations() returns void language plpgsql as $$
begin
  execute format($create$
    create or replace function log_dispatch(operation text, first_position bigint, args jsonb) returns jsonb
    language plpgsql as $body$
    declare
      refusal jsonb;
    begin
      %s
      execute format('select %%I($1, $2)', 'log_write_' || operation) into refusal using first_position, args;
      return refusal;
    end $body$
  $create$, (
    select string_agg(format(
      'if operation = %L then return %I(first_position, args); end if;', substr(proname, 11), proname
    ), ' ' order by oid desc)
    from pg_proc where starts_with(proname, 'log_write_') and pg_function_is_visible(oid)
  ));
end $$;
