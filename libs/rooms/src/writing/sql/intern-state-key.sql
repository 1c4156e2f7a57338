-- It runs under the log's lock.
create function intern_state_key(of_type text, of_key text) returns bigint language plpgsql as $$
declare
  result bigint;
begin
  select nid into result from state_keys where type = of_type and state_key = of_key;
  if not found then
    insert into state_keys (type, state_key) values (of_type, of_key) returning nid into result;
  end if;
  return result;
end $$;
