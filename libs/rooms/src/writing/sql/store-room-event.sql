-- Stores one `EventArgument`, or settles its outlier. Only at a positive position does it enter the current state.
-- Returns whether that changed.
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
    perform record_transaction((event->>'device')::bigint, event->>'key', event->>'eventId');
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
