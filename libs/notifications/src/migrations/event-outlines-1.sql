create table outline_blocks (
  first_position bigint not null,
  last_position bigint not null,
  room_nid integer not null,
  count integer not null,
  is_threaded boolean not null,
  outlines text not null,
  primary key (room_nid, is_threaded, first_position)
) with (toast_tuple_target = 8160);

create table outline_cursor (position bigint not null, revision bigint not null);
insert into outline_cursor values (0, 0);

create table stale_outlines (
  position bigint not null,
  room_nid integer not null,
  is_threaded boolean not null,
  is_deleted boolean not null,
  primary key (room_nid, is_threaded, position, is_deleted)
);

create function note_stale_outline() returns trigger language plpgsql as $$
begin
  insert into stale_outlines values (old.position, old.room_nid, old.thread_id is not null, new.position is null)
  on conflict do nothing;
  return null;
end $$;

create trigger outline_changed after update of redacted_by_nid, position on events for each row
when (old.position > 0 and (new.position is null or new.redacted_by_nid is distinct from old.redacted_by_nid))
execute function note_stale_outline();

create trigger outline_deleted after delete on events for each row when (old.position > 0)
execute function note_stale_outline();

create table unread_checkpoints (
  is_threaded boolean not null,
  user_id text not null,
  room_id text collate "C" not null,
  basis text not null,
  levels text not null,
  primary key (user_id, room_id, is_threaded)
);
create index on unread_checkpoints (room_id);
