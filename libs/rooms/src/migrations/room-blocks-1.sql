
    -- By ID, since a room can be banned before this server has heard of it.
    create table room_blocks (room_id text collate "C", block text, user_id text, primary key (room_id, block));

    create function log_write_block_room(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      if args->'isBlocked' = 'true' then
        insert into room_blocks values (args->>'roomId', args->>'block', args->>'userId') on conflict do nothing;
      else
        delete from room_blocks where room_id = args->>'roomId' and block = args->>'block';
      end if;
      return null;
    end $$;

    -- Leaves the room with nothing to build on, as one that is known only by an invite is.
    create function log_write_close_room(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      update rooms
      set extremities = '{}', position = first_position, state_position = first_position, published = false,
        join_rule_is_public = false, world_readable = false
      where room_id = args->>'roomId';
      return null;
    end $$;
    select log_link_operations();
  