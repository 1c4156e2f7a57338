create index concurrently events_with_url on events (room_nid, position) where has_url
