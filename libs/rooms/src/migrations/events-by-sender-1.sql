create index concurrently events_by_sender on events (room_nid, sender_nid, position)
