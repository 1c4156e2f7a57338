create index concurrently memberships_current on memberships (room_nid, membership, position, user_nid) where is_current
