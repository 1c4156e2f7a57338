-- Every run of three characters in a folded name, with a space before it and two after it. An `@` counts as a space,
-- so that a user ID begins as a name does. The cost keeps the planner from computing this where an index has it.
create function name_trigrams(name text) returns tsvector language plpgsql immutable strict parallel safe cost 1000 as $$
declare
  padded text := ' ' || replace(name, '@', ' ') || '  ';
begin
  return array_to_tsvector(array(select substr(padded, n, 3) from generate_series(1, length(padded) - 2) as n));
end $$;
