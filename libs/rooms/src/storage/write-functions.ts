import { FOR_EVER } from './range.ts';

/** These run under the log's lock. Only users are also interned outside it, with the senders of outliers. */
const INTERNING = `
  create function intern_user(id text) returns integer language plpgsql as $$
  declare
    result integer;
  begin
    select nid into result from user_ids where user_id = id;
    if not found then
      insert into user_ids (user_id) values (id) on conflict (user_id) do update set user_id = id returning nid into result;
    end if;
    return result;
  end $$;

  create function intern_state_key(of_type text, of_key text) returns bigint language plpgsql as $$
  declare
    result bigint;
  begin
    select nid into result from state_keys where type = of_type and state_key = of_key;
    if not found then
      insert into state_keys (type, state_key) values (of_type, of_key) returning nid into result;
    end if;
    return result;
  end $$;
`;

/** The two halves of a change to the current state. An entry is a `stateArgument` of event-arguments.ts. */
const SET_STATE = `
  -- Returns the event that was in force.
  create function end_state_entry(room integer, at bigint, state_key bigint) returns bigint language plpgsql as $$
  declare
    replaced bigint;
  begin
    update room_state set replaced_at = at
    where room_nid = room and key_nid = state_key and replaced_at + 0 = ${FOR_EVER}
      and position = (select max(position) from room_state where room_nid = room and key_nid = state_key)
    returning event_nid into replaced;
    return replaced;
  end $$;

  -- With no event, the state is left without the entry.
  create function begin_state_entry(room integer, at bigint, state_key bigint, event bigint, entry jsonb) returns void
  language plpgsql as $$
  declare
    member integer;
  begin
    if event is not null then
      insert into room_state (room_nid, key_nid, position, event_nid, is_member)
      values (room, state_key, at, event, entry->>'type' = 'm.room.member');
    end if;
    if entry ? 'openness' then
      update rooms set
        join_rule_is_public = coalesce((entry->'openness'->>'isPublic')::boolean, join_rule_is_public),
        world_readable = coalesce((entry->'openness'->>'worldReadable')::boolean, world_readable)
      where nid = room;
    end if;
    if entry ? 'membership' then
      member := intern_user(entry->>'stateKey');
      update memberships set is_current = false where user_nid = member and room_nid = room and is_current;
      insert into memberships (user_nid, room_nid, position, membership) values (member, room, at, entry->>'membership');
    end if;
  end $$;
`;

/**
 * Stores one `eventArgument` of event-arguments.ts, or settles its outlier. Only at a positive position does it enter
 * the current state. Returns whether that changed.
 */
const STORE_EVENT = `
  create function store_room_event(room rooms, at bigint, event jsonb) returns boolean language plpgsql as $$
  declare
    state_key bigint;
    replaced bigint;
    redacted bigint;
    redacted_at bigint;
    redaction bigint;
    stored bigint;
    auth text[];
    sender integer := intern_user(event->>'sender');
  begin
    if event ? 'stateKey' then
      auth := array(select jsonb_array_elements_text(event->'authIds'));
      if at > 0 then
        state_key := intern_state_key(event->>'type', event->>'stateKey');
        replaced := end_state_entry(room.nid, at, state_key);
      elsif event ? 'replaces' then
        select nid into replaced from events where event_id = event->>'replaces';
      end if;
    end if;
    if event ? 'redacts' then
      select nid, position into strict redacted, redacted_at from events where event_id = event->'redacts'->>'eventId';
    end if;
    if event ? 'redactedBy' then
      select nid into redaction from events where event_id = event->>'redactedBy';
    end if;

    insert into events (
      position, state_before, state_snapshot, standing, room_nid, sender_nid, replaces_nid, redacts_nid,
      redacted_by_nid, transaction_device, has_url, event_id, type, transaction_id, json,
      origin_server_ts, written_at, is_state, is_outgoing, thread_id, auth_ids
    ) values (
      at, case when not event ? 'standing' then room.state_position else (event->>'base')::bigint end,
      event->>'snapshot', coalesce(event->>'standing', 'accepted')::event_standing, room.nid, sender, replaced, redacted,
      redaction, (event->>'device')::bigint, (event->'hasUrl')::boolean, event->>'eventId', event->>'type',
      event->>'transactionId', event->>'json',
      (event->>'ts')::bigint, (event->>'writtenAt')::bigint, auth is not null,
      room.federates and at is not null and event ? 'isOutgoing', event->>'threadId', auth
    )
    on conflict (event_id) do update set
      position = excluded.position, state_before = excluded.state_before, state_snapshot = excluded.state_snapshot,
      standing = excluded.standing, replaces_nid = excluded.replaces_nid, redacts_nid = excluded.redacts_nid,
      written_at = excluded.written_at, is_outgoing = excluded.is_outgoing, thread_id = excluded.thread_id,
      auth_ids = excluded.auth_ids, redacted_by_nid = coalesce(events.redacted_by_nid, redaction),
      json = case when events.redacted_by_nid is null then excluded.json else events.json end
    where events.room_nid = room.nid and events.standing < 'accepted'
    returning nid into strict stored;

    if event ? 'device' then
      insert into transactions (device_nid, key, event_id)
      values ((event->>'device')::bigint, event->>'key', event->>'eventId');
    end if;
    if state_key is not null then
      perform begin_state_entry(room.nid, at, state_key, stored, event);
    end if;
    if event ? 'relation' and at is not null then
      insert into relations values (
        at, room.nid, sender, (event->'relation'->'isEdit')::boolean, event->'relation'->>'parentId',
        event->'relation'->>'relType', event->>'type', event->'relation'->>'key'
      );
    end if;
    if event ? 'awaits' then
      insert into early_redactions values (event->'awaits'->>'eventId', stored, event->'awaits'->>'serverName');
    end if;
    if redacted is not null then
      update events set json = event->'redacts'->>'json', has_url = false, redacted_by_nid = stored
      where nid = redacted and redacted_by_nid is null;
      delete from relations where position = redacted_at;
    end if;
    return state_key is not null or coalesce((event->'redacts'->'isState')::boolean, false);
  end $$;
`;

const APPEND = `
  create function log_write_room_events(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  declare
    room rooms;
    -- Each use of -> copies its result, so the array is taken out once.
    chain jsonb := args->'events';
    count integer := jsonb_array_length(chain);
    event jsonb;
    earlier text;
    duplicates jsonb := '[]';
    remaining text[] := '{}';
    extremity text;
    held boolean;
    is_repeat boolean;
  begin
    for i in 0 .. count - 1 loop
      event := chain->i;
      continue when not event ? 'device';
      select event_id into earlier from transactions
      where device_nid = (event->>'device')::bigint and key = event->>'key';
      if found then
        duplicates := duplicates || jsonb_build_array(jsonb_build_array(i, earlier));
      end if;
    end loop;
    if duplicates <> '[]' then
      return jsonb_build_object('reason', 'duplicate', 'duplicates', duplicates);
    end if;

    select * into room from rooms where room_id = args->>'roomId';
    if args ? 'create' then
      if found then
        return jsonb_build_object('reason', 'conflict', 'position', room.position);
      end if;
      if exists (select from room_aliases where alias = args->'create'->>'alias') then
        return jsonb_build_object('reason', 'alias_taken');
      end if;
      insert into rooms (room_id, version, published)
      values (args->>'roomId', args->'create'->>'version', (args->'create'->'published')::boolean) returning * into room;
      if args->'create' ? 'alias' then
        insert into room_aliases values (args->'create'->>'alias', room.nid, chain->0->>'sender');
      end if;
    else
      foreach extremity in array room.extremities loop
        if not args->'prevEvents' ? extremity then
          remaining := remaining || extremity;
        end if;
      end loop;
      held := room.held_by <> args->>'writer' and room.held_until > clock_timestamp();
      if held then
        return jsonb_build_object('reason', 'held', 'position', room.position);
      end if;
      -- Two replicas can build the very same event from two requests, but only if they race.
      is_repeat := false;
      if room.position <> (args->>'position')::bigint then
        is_repeat := exists (select from events where event_id = chain->0->>'eventId');
      end if;
      if is_repeat or room.state_position <> (args->>'statePosition')::bigint
        or cardinality(remaining) > (args->>'mayLeave')::integer then
        if args ? 'holdMs' then
          update rooms
          set held_by = args->>'writer', held_until = clock_timestamp() + (args->>'holdMs')::integer * interval '1 ms'
          where nid = room.nid;
        end if;
        return jsonb_build_object('reason', 'conflict', 'position', room.position);
      end if;
    end if;

    room.federates := room.federates or args ? 'federates';
    for i in 0 .. count - 1 loop
      if store_room_event(room, first_position + i, chain->i) then
        room.state_position := first_position + i;
      end if;
    end loop;
    update rooms
    set position = first_position + count - 1, state_position = room.state_position, federates = room.federates,
      extremities = remaining || (chain->-1->>'eventId'), held_by = null, held_until = null
    where nid = room.nid;
    return null;
  end $$;
`;

const FORGET = `
  create function log_write_forget_room(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  begin
    update memberships set forgotten = true
    where user_nid = (select nid from user_ids where user_id = args->>'userId')
      and room_nid = (select nid from rooms where room_id = args->>'roomId')
      and position = (args->>'leftAt')::bigint;
    return null;
  end $$;
`;

/** The SQL that changes rooms, under the log's lock. */
export const WRITE_FUNCTIONS = INTERNING + SET_STATE + STORE_EVENT + APPEND + FORGET;
