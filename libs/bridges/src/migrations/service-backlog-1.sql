create table appservice_backlog (
  id text not null references appservice_cursors on delete cascade,
  -- An event's.
  position bigint not null,
  primary key (id, position)
);
