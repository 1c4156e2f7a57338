import type { Migration } from '@ganglion/platform';
import { WRITE_FUNCTIONS } from './write-functions.ts';

/** `replaced_at` of a state entry that is current. A number, so that "in force at p" is one index range. */
export const FOR_EVER = Number.MAX_SAFE_INTEGER;

/**
 * `room_state` holds each entry with the positions between which it was in force, so the state at any position, and
 * the change between two, is one range of rows. An event's snapshot is therefore one number, `state_before`.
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

  create table events (
    nid bigint generated always as identity primary key,
    position bigint not null unique,
    state_before bigint not null,
    origin_server_ts bigint not null,
    written_at bigint not null,
    room_nid integer not null,
    sender_nid integer not null,
    replaces_nid bigint,
    redacts_nid bigint,
    redacted_by_nid bigint,
    transaction_device bigint,
    has_url boolean not null,
    is_state boolean not null,
    -- Whether it falls to this server to send the event to the others in the room.
    is_outgoing boolean not null default false,
    event_id text collate "C" not null unique,
    type text not null,
    transaction_id text,
    thread_id text,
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

export const roomsMigration: Migration = { name: 'rooms-1', sql: TABLES + WRITE_FUNCTIONS };
