-- A batch holds a lock for each of its rooms, so it takes no more than 200 relations.
with batch as materialized (
  select * from relations where position > coalesce($1::text::bigint, -9007199254740991)
  order by position limit least($2::integer, 200)
), counted as materialized (
  select count_replies(room_nid, parent_id, 0) from (
    select distinct room_nid, parent_id from batch where rel_type = 'm.thread' order by room_nid
  ) found
), linked as materialized (
  select link_ancestors(array(select position from batch))
)
select max(position)::text as cursor, count(*)::integer as count from batch
where (select count(*) from counted) + (select count(*) from linked) > 0
