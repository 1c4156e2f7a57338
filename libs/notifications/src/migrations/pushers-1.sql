
    create table pushers (
      device_nid bigint not null references devices on delete cascade,
      user_id text not null,
      app_id text not null,
      pushkey text not null,
      json text not null,
      primary key (user_id, app_id, pushkey)
    );
    create index on pushers (app_id, pushkey);
    create index on pushers (device_nid);
  