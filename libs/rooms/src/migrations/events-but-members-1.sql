create index concurrently events_but_members on events (room_nid, position) where type <> 'm.room.member'
