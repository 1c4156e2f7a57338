-- The cursor is a room and the rows done in it, because a large room takes several batches. A batch holds a lock for
-- each of its rooms, so it takes no more than 100.
with recursive walk(room, done, total, rooms) as (
  select coalesce(split_part($1::text, ' ', 1)::integer, (select min(nid) from rooms)),
    coalesce(split_part($1::text, ' ', 2)::integer, 0), 0, 0
  union all
  select case when total + n < $2::integer then (select min(nid) from rooms where nid > room) else room end,
    case when total + n < $2::integer then 0 else done + n end, total + n, rooms + 1
  from (select * from walk where room is not null and total < $2::integer and rooms < 100 offset 0) unfinished
  cross join lateral count_members(room, $2::integer - total) as n
)
select room || ' ' || done as cursor, total as count from walk order by rooms desc limit 1
