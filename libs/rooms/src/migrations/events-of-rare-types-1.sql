create index concurrently events_of_rare_types on events (room_nid, position)
where type not in ('m.room.message', 'm.room.encrypted', 'm.reaction', 'm.room.member')
