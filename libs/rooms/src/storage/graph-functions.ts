import { MAX_PREV_EVENTS } from '@ganglion/protocol';
import { BLOCK_SIZE } from './range.ts';

/** Whether an event is already more than an outlier: another replica, or the room's other lane, was faster. */
const ANY_SETTLED = `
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
`;

/** As `begin_state_entry`, for many entries that replace none and leave the room's openness alone. */
const ADD_STATE = `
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
`;

/** The arguments are a `GraphUpdate` of graph-append.ts. A restatement takes the first position. */
const UPDATE_GRAPH = `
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
      or cardinality(ends) > ${MAX_PREV_EVENTS} or any_event_settled((args->'hidden') || (args->'shown')) then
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
          gap * -${BLOCK_SIZE}::bigint, room.nid, (args->'gap'->>'depth')::bigint,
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
`;

/** The arguments are a `HoleFilling` of graph-append.ts. */
const FILL_HOLE = `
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
`;

/** The lock gives tasks their order. */
const TASKS = `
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
`;

/** The SQL by which events from other servers change rooms, under the log's lock. */
export const GRAPH_FUNCTIONS = ANY_SETTLED + ADD_STATE + UPDATE_GRAPH + FILL_HOLE + TASKS;
