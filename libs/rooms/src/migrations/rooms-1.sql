
  create table user_ids (nid integer generated always as identity primary key, user_id text not null unique);

  create table state_keys (
    nid bigint generated always as identity primary key,
    type text not null,
    state_key text not null,
    unique (type, state_key)
  );

  -- Every append updates its room's row. No index covers what changes, so the updates stay within their page.
  create table rooms (
    nid integer generated always as identity primary key,
    room_id text collate "C" not null unique,
    version text not null,
    published boolean not null,
    join_rule_is_public boolean not null default false,
    world_readable boolean not null default false,
    -- Whether a user of another server has ever had a membership here.
    federates boolean not null default false,
    position bigint not null default 0,
    state_position bigint not null default 0,
    extremities text[] not null default '{}',
    held_by text,
    held_until timestamptz
  ) with (fillfactor = 50);
  create index on rooms (nid) where published;

  create type event_standing as enum ('unchecked', 'outlier', 'rejected_outlier', 'accepted', 'soft_failed', 'rejected');

  create table events (
    nid bigint generated always as identity primary key,
    -- Null outside the timeline, and negative in a gap's block.
    position bigint unique,
    state_before bigint,
    origin_server_ts bigint not null,
    written_at bigint not null,
    room_nid integer not null,
    sender_nid integer not null,
    replaces_nid bigint,
    redacts_nid bigint,
    redacted_by_nid bigint,
    transaction_device bigint,
    standing event_standing not null,
    has_url boolean not null,
    is_state boolean not null,
    -- Whether it falls to this server to send the event to the others in the room.
    is_outgoing boolean not null default false,
    event_id text collate "C" not null unique,
    type text not null,
    transaction_id text,
    thread_id text,
    state_snapshot text collate "C",
    -- Of a state event: the index that auth chains are read from.
    auth_ids text[] collate "C",
    json text not null
  );
  create index on events (room_nid, position);
  create index on events (room_nid, origin_server_ts);
  create index on events (position) where is_outgoing;
  create index on events (room_nid, position) where thread_id is not null;

  -- A child event's link to its parent, until the child is redacted.
  create table relations (
    position bigint primary key,
    room_nid integer not null,
    sender_nid integer not null,
    is_edit boolean not null,
    parent_id text collate "C" not null,
    rel_type text not null,
    type text not null,
    key text
  );
  create index on relations (parent_id, position);
  create index on relations (room_nid, position) where rel_type = 'm.thread';

  create table room_state (
    key_nid bigint not null,
    position bigint not null,
    replaced_at bigint not null default 9007199254740991,
    event_nid bigint not null,
    room_nid integer not null,
    is_member boolean not null,
    primary key (room_nid, key_nid, position)
  );
  create index on room_state (room_nid, is_member, replaced_at);
  create index on room_state (room_nid, position);

  -- Every member event but those that only change a joined user's profile.
  create table memberships (
    user_nid integer not null,
    room_nid integer not null,
    position bigint not null,
    is_current boolean not null default true,
    forgotten boolean not null default false,
    membership text not null,
    primary key (user_nid, room_nid, position)
  );
  create index on memberships (room_nid, position);

  create table room_aliases (alias text primary key, room_nid integer not null references rooms, creator text not null);
  create index on room_aliases (room_nid);

  -- Changes to the parent's state, as a JSON array of [key, event ID or null].
  create table state_snapshots (id text collate "C" primary key, parent_id text collate "C", changes text not null);

  -- Where a room's timeline skips events. Each gap has a block of negative positions for them.
  create table gaps (
    nid integer generated always as identity primary key,
    room_nid integer not null,
    position bigint not null,
    depth bigint not null
  );
  create index on gaps (room_nid);

  -- Where backfill goes on: the newest of `missing` is to have `position`.
  create table holes (
    position bigint primary key,
    room_nid integer not null,
    depth bigint not null,
    missing text[] not null,
    -- An event whose state is close to theirs.
    near_id text not null,
    retry_at timestamptz not null default '-infinity'
  );
  create index on holes (room_nid);

  -- Who may see a run of backfilled events, as JSON.
  create table gap_spans (room_nid integer, up_to bigint, after bigint not null, audience text not null, primary key (room_nid, up_to));

  -- A redaction whose target has not come. Without a server name, its sender may redact anyone's event.
  create table early_redactions (
    target_id text collate "C",
    redaction_nid bigint,
    server_name text,
    primary key (target_id, redaction_nid)
  );

  -- What came with an invite or a knock, from a room that this server is not in.
  create table stripped_state (event_id text collate "C" primary key, json text not null);

  create table room_tasks (
    nid bigint generated always as identity primary key,
    attempts integer not null default 0,
    not_before timestamptz not null default '-infinity',
    room_id text collate "C" not null,
    lane text not null,
    -- Of the request that waits for the result, if one does.
    ticket text,
    task text not null
  );
  create index on room_tasks (room_id, lane, nid);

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

  -- Returns the event that was in force.
  create function end_state_entry(room integer, at bigint, state_key bigint) returns bigint language plpgsql as $$
  declare
    replaced bigint;
  begin
    update room_state set replaced_at = at
    where room_nid = room and key_nid = state_key and replaced_at + 0 = 9007199254740991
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

  create function log_write_forget_room(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  begin
    update memberships set forgotten = true
    where user_nid = (select nid from user_ids where user_id = args->>'userId')
      and room_nid = (select nid from rooms where room_id = args->>'roomId')
      and position = (args->>'leftAt')::bigint;
    return null;
  end $$;

  create function any_event_settled(written jsonb) returns boolean language plpgsql as $$
  declare
    event jsonb;
  begin
    for event in select jsonb_array_elements(written) loop
      if exists (select from events where event_id = event->>'eventId' and standing >= 'accepted') then
        return true;
      end if;
    end loop;
    return false;
  end $$;

  create function add_state_entries(room integer, at bigint, entries jsonb) returns void language plpgsql as $$
  declare
    members integer[];
    standings text[];
  begin
    with given as (select * from jsonb_to_recordset(entries) as e(type text, "stateKey" text, "eventId" text)),
    found as materialized (
      select *, (select nid from state_keys k where k.type = g.type and state_key = "stateKey") as nid from given g
    ),
    interned as (
      insert into state_keys (type, state_key) select type, "stateKey" from found where nid is null returning *
    )
    insert into room_state (room_nid, key_nid, position, event_nid, is_member)
    select room, coalesce(f.nid, i.nid), at, (select nid from events where event_id = "eventId"), f.type = 'm.room.member'
    from found f left join interned i on i.type = f.type and i.state_key = f."stateKey";

    select array_agg(coalesce((select nid from user_ids where user_id = "stateKey"), intern_user("stateKey"))), array_agg(membership)
    into members, standings from jsonb_to_recordset(entries) as e("stateKey" text, membership text)
    where membership is not null;
    update memberships set is_current = false where user_nid = any(members) and room_nid + 0 = room and is_current;
    insert into memberships (user_nid, room_nid, position, membership)
    select member, room, at, standing from unnest(members, standings) as m(member, standing);
  end $$;

  create function log_write_room_graph(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  declare
    room rooms;
    at bigint := first_position;
    item jsonb;
    state_key bigint;
    gap integer;
    ends text[];
  begin
    select * into room from rooms where room_id = args->>'roomId';
    if not found then
      insert into rooms (room_id, version, published) values (args->>'roomId', args->>'version', false)
      returning * into room;
    end if;
    if room.held_by <> args->>'writer' and room.held_until > clock_timestamp() then
      return jsonb_build_object('reason', 'held', 'position', room.position);
    end if;
    ends := array(select id from unnest(room.extremities) id where not args->'dropped' ? id)
      || array(select jsonb_array_elements_text(args->'added'));
    if room.state_position <> (args->>'statePosition')::bigint or room.position <> (args->>'position')::bigint
      or cardinality(ends) > 20 or any_event_settled((args->'hidden') || (args->'shown')) then
      update rooms
      set held_by = args->>'writer', held_until = clock_timestamp() + (args->>'holdMs')::integer * interval '1 ms'
      where nid = room.nid;
      return jsonb_build_object('reason', 'conflict', 'position', room.position);
    end if;

    room.federates := true;
    for item in select jsonb_array_elements(args->'hidden') loop
      perform store_room_event(room, null, item);
    end loop;
    if args ? 'changes' then
      for item in select jsonb_array_elements(args->'changes') loop
        state_key := intern_state_key(item->>'type', item->>'stateKey');
        perform end_state_entry(room.nid, at, state_key);
        perform begin_state_entry(
          room.nid, at, state_key, (select nid from events where event_id = item->>'eventId'), item
        );
      end loop;
      if args->'additions' <> '[]' then
        perform add_state_entries(room.nid, at, args->'additions');
      end if;
      if args ? 'gap' then
        insert into gaps (room_nid, position, depth) values (room.nid, at, (args->'gap'->>'depth')::bigint)
        returning nid into gap;
        insert into holes (position, room_nid, depth, missing, near_id) values (
          gap * -67108864::bigint, room.nid, (args->'gap'->>'depth')::bigint,
          array(select jsonb_array_elements_text(args->'gap'->'missing')), args->'gap'->>'nearId'
        );
      end if;
      room.state_position := at;
      room.position := at;
      at := at + 1;
    end if;
    if args ? 'stripped' then
      insert into stripped_state values (args->'stripped'->>'eventId', args->'stripped'->>'json') on conflict do nothing;
    end if;
    for item in select jsonb_array_elements(args->'shown') loop
      if store_room_event(room, at, item) then
        room.state_position := at;
      end if;
      room.position := at;
      at := at + 1;
    end loop;
    update rooms
    set position = room.position, state_position = room.state_position, extremities = ends, federates = true,
      version = args->>'version', held_by = null, held_until = null
    where nid = room.nid;
    return null;
  end $$;

  create function log_write_fill_hole(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  declare
    room rooms;
    item jsonb;
  begin
    select * into strict room from rooms where room_id = args->>'roomId';
    if any_event_settled(args->'events') then
      return jsonb_build_object('reason', 'conflict', 'position', room.position);
    end if;
    delete from holes where position = (args->>'from')::bigint;
    for item in select jsonb_array_elements(args->'events') loop
      perform store_room_event(room, (item->>'position')::bigint, item);
    end loop;
    for item in select jsonb_array_elements(args->'spans') loop
      update gap_spans set after = (item->>'after')::bigint
      where room_nid = room.nid and after = (item->>'upTo')::bigint and audience = item->>'audience';
      if not found then
        insert into gap_spans values (room.nid, (item->>'upTo')::bigint, (item->>'after')::bigint, item->>'audience');
      end if;
    end loop;
    if args ? 'next' then
      insert into holes (position, room_nid, depth, missing, near_id) values (
        (args->'next'->>'position')::bigint, room.nid, (args->'next'->>'depth')::bigint,
        array(select jsonb_array_elements_text(args->'next'->'missing')), args->'next'->>'nearId'
      ) on conflict do nothing;
    end if;
    return null;
  end $$;

  create function log_write_add_room_tasks(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  begin
    insert into room_tasks (room_id, lane, ticket, task)
    select item->>'roomId', item->>'lane', item->>'ticket', item->>'task'
    from jsonb_array_elements(args->'tasks') with ordinality as t(item, n) order by n;
    return null;
  end $$;

  create function log_write_finish_room_task(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
  begin
    delete from room_tasks where nid = (args->>'nid')::bigint;
    return null;
  end $$;
