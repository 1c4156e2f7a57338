-- Users are also interned outside the log's lock, with the senders of outliers.
create function intern_user(id text) returns integer language plpgsql as $$
declare
  result integer;
begin
  select nid into result from user_ids where user_id = id;
  if not found then
    insert into user_ids (user_id) values (id) on conflict (user_id) do update set user_id = id returning nid into result;
  end if;
  return result;
end $$;
