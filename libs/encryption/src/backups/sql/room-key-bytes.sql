-- What a key counts for against the quota: its text, and about what its row and its index entry add.
create function room_key_bytes(room text, session text, session_data text) returns integer language sql immutable as $$
  select 100 + octet_length(room) + octet_length(session) + octet_length(session_data)
$$;
