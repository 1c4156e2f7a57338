-- The folded ID and name in each join of another server's user. A row counts while its entry in `room_state` is in force.
create table remote_names (
  key_nid bigint not null,
  position bigint not null,
  event_nid bigint not null unique,
  room_nid integer not null,
  user_id text not null,
  folded_id text not null,
  folded_name text not null,
  primary key (room_nid, key_nid)
);
create index remote_names_by_trigram on remote_names
using gin (name_trigrams(split_part(folded_id, ':', 1) || ' ' || folded_name)) with (gin_pending_list_limit = 256);

-- The last entry of `room_state` that `remote_names` covers.
create table remote_name_cursors (
  position bigint not null,
  key_nid bigint not null,
  room_nid integer primary key
);

create function forget_remote_name() returns trigger language plpgsql as $$
begin
  update remote_names set folded_name = '' where event_nid = new.nid;
  return null;
end $$;
create trigger forget_remote_name after update of redacted_by_nid on events
for each row when (new.type = 'm.room.member' and new.redacted_by_nid is not null) execute function forget_remote_name();
