import type { Migration } from '@ganglion/platform';
import { GRAPH_FUNCTIONS } from './graph-functions.ts';
import { FOR_EVER } from './range.ts';
import { WRITE_FUNCTIONS } from './write-functions.ts';

/**
 * `room_state` holds each entry with the positions between which it was in force, so the state at any position, and
 * the change between two, is one range of rows. The state before an event is therefore one number, `state_before`.
 * Only an event on a fork also has a `state_snapshot`, which says how its state differs from that.
 */
const TABLES = `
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
    replaced_at bigint not null default ${FOR_EVER},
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
`;

/** What a room needs once other servers write to it. */
const GRAPH_TABLES = `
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

  -- Where backfill goes on: the newest of \`missing\` is to have \`position\`.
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
`;

export const roomsMigration: Migration = {
  name: 'rooms-1',
  sql: TABLES + GRAPH_TABLES + WRITE_FUNCTIONS + GRAPH_FUNCTIONS,
};
