
    -- The audit record, and the queue of jobs.
    create table admin_actions (
      nid bigint generated always as identity primary key,
      id text not null unique,
      started_at timestamptz not null default now(),
      ended_at timestamptz,
      via text not null,
      user_id text,
      -- The command in the admin room, and for a job whether its end has been told there.
      event_id text unique,
      is_told boolean not null default false,
      operation text not null,
      args json not null,
      is_job boolean not null,
      status text not null check (status in ('waiting', 'running', 'done', 'failed', 'cancelled')),
      attempts integer not null default 0,
      progress json not null default '{}',
      result json,
      error text,
      error_status integer,
      errcode text
    );
    create index on admin_actions (nid) where is_job and ended_at is null;
    create index on admin_actions (nid) where is_job and event_id is not null and not is_told;

    -- One row at most. Every command up to the position has been answered.
    create table admin_room (one boolean primary key default true, room_id text not null, position bigint not null);

    create table server_notice_rooms (user_id text primary key references accounts, room_id text not null);

    -- For entries that tell of what is committed already.
    create function log_write_announce(first_position bigint, args jsonb) returns jsonb language sql as 'select null::jsonb';
    select log_link_operations();
  