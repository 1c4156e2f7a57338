
    create table network_rooms (
      instance_id text,
      room_id text collate "C",
      appservice_id text not null,
      primary key (instance_id, room_id)
    );
  