-- The schema after all migrations, by the subject that made each part. `npm run schema` writes this file.
-- No server runs it: to change the schema, add a migration. It has only the functions that other objects depend on.

set check_function_bodies = off;

-- libs/platform ---------------------------------------------------------------

create table migrations (
  name text not null,
  applied_at timestamptz not null default now(),
  primary key (name)
);

create table server_identity (
  singleton boolean not null default true,
  server_name text not null,
  deployment_id text not null,
  signing_key_id text not null,
  signing_key_seed bytea not null,
  primary key (singleton),
  check (singleton)
);

create table retired_signing_keys (
  key_id text not null,
  public_key bytea not null,
  expired_ts bigint not null,
  primary key (key_id)
);

create table log (
  "position" bigint not null,
  kind text not null,
  data text,
  primary key ("position")
);

create unlogged table leases (
  name text not null,
  holder text not null,
  until timestamptz not null,
  primary key (name)
);

create table log_gaps (
  after bigint not null,
  resumes_at bigint not null,
  has_lost boolean not null default false,
  primary key (after)
);
create index log_gaps_resumes_at_idx on log_gaps (resumes_at) where has_lost;

create unlogged table log_life (
  singleton boolean not null default true,
  began_at bigint not null,
  postgres_started_at timestamptz not null default pg_postmaster_start_time(),
  database_name name collate "C" not null default current_database(),
  log_oid oid not null default 'log'::regclass,
  primary key (singleton),
  check (singleton)
);

create table background_migrations (
  name text not null,
  cursor text,
  rows_done bigint not null default 0,
  claimed_until timestamptz,
  error text,
  finished_at timestamptz,
  primary key (name)
);

create table schema_floors (
  migration text not null,
  version integer not null,
  primary key (migration)
);

create table synapse_import (
  singleton boolean not null default true,
  started_at timestamptz not null default now(),
  finished_at timestamptz,
  head bigint,
  primary key (singleton),
  check ((finished_at is null) = (head is null)),
  check (singleton)
);

create view log_last_loss as
  select coalesce(max(resumes_at), 0::bigint) as "position"
   from log_gaps
  where has_lost;

create view current_log_life as
  select began_at
   from log_life
  where postgres_started_at = pg_postmaster_start_time() and database_name = current_database() and log_oid = 'log'::regclass::oid;

-- libs/peers ------------------------------------------------------------------

create table server_keys (
  valid_until_ts bigint not null,
  as_of_ts bigint not null,
  fetched_ts bigint not null,
  is_old boolean not null,
  server_name text collate "C" not null,
  key_id text collate "C" not null,
  public_key bytea not null,
  document text,
  primary key (server_name, key_id)
);

create table server_blocks (
  glob text collate "C" not null,
  primary key (glob)
);

-- libs/users ------------------------------------------------------------------

create function delete_device_settings()
 returns trigger
 language plpgsql
as $function$
    begin
      update account_data set json = '{}', position = (select max(position) from log)
      where user_id = old.user_id and room_id = '' and json <> '{}' and type in (
        'org.matrix.msc3890.local_notification_settings.' || old.device_id,
        'm.local_notification_settings.' || old.device_id
      );
      return null;
    end $function$;

create function strip_account_data()
 returns trigger
 language plpgsql
as $function$
    begin
      new.kind := 'account_data_erased';
      -- Postgres reads no field of JSON that has a NUL anywhere.
      new.data := substring(new.data from '^\{"userId":"(?:[^"\\]|\\.)*"') || '}';
      return new;
    end $function$;

create function name_trigrams(name text)
 returns tsvector
 language plpgsql
 immutable parallel safe strict cost 1000
as $function$
declare
  padded text := ' ' || replace(name, '@', ' ') || '  ';
begin
  return array_to_tsvector(array(select substr(padded, n, 3) from generate_series(1, length(padded) - 2) as n));
end $function$;

create table accounts (
  user_id text not null,
  password_hash text,
  admin boolean not null default false,
  is_guest boolean not null default false,
  deactivated boolean not null default false,
  erased_at bigint,
  erased boolean not null generated always as (erased_at is not null) stored,
  cleanup_pending boolean not null default false,
  created_at timestamptz not null default now(),
  appservice_id text,
  locked boolean not null default false,
  suspended boolean not null default false,
  shadow_banned boolean not null default false,
  is_server boolean not null default false,
  has_second_factor boolean not null default false,
  primary key (user_id)
);
create index accounts_user_id_idx on accounts (user_id) where cleanup_pending;
create index accounts_user_id_idx1 on accounts (user_id) where admin;

create table setup_tokens (
  hash text not null,
  primary key (hash)
);

create table registration_tokens (
  hash text not null,
  uses_allowed bigint,
  completed bigint not null default 0,
  expiry_time bigint,
  created_at timestamptz not null default now(),
  primary key (hash)
);

create table auth_sessions (
  hash text not null,
  purpose text not null,
  user_id text,
  flows jsonb not null,
  proofs jsonb not null default '{}'::jsonb,
  created_at timestamptz not null default now(),
  parameters text,
  primary key (hash)
);

create table short_lived_tokens (
  hash text not null,
  kind text not null,
  user_id text,
  expires_at timestamptz not null,
  primary key (hash),
  foreign key (user_id) references accounts(user_id)
);
create index short_lived_tokens_user_id_idx on short_lived_tokens (user_id);

create table email_addresses (
  address text not null,
  user_id text not null,
  validated_at timestamptz not null,
  added_at timestamptz not null default now(),
  primary key (address),
  foreign key (user_id) references accounts(user_id)
);
create index email_addresses_user_id_idx on email_addresses (user_id);

create table email_validations (
  sid text not null,
  purpose text not null,
  address text not null,
  client_secret_hash text not null,
  token_hashes text[] not null,
  send_attempt bigint,
  next_link text,
  validated_at timestamptz,
  expires_at timestamptz not null,
  primary key (sid),
  unique (address, purpose, client_secret_hash)
);

create table devices (
  nid bigint not null generated always as identity,
  user_id text not null,
  device_id text not null,
  display_name text,
  last_seen_at timestamptz,
  last_seen_ip text,
  user_agent text,
  created_at timestamptz not null default now(),
  primary key (nid),
  foreign key (user_id) references accounts(user_id),
  unique (user_id, device_id)
);

create table access_tokens (
  hash text not null,
  device_nid bigint not null,
  expires_at timestamptz,
  refresh_hash text,
  refresh_expires_at timestamptz,
  replaces text,
  logged_in_by text,
  primary key (hash),
  foreign key (device_nid) references devices(nid) on delete cascade,
  unique (refresh_hash)
);
create index access_tokens_device_nid_idx on access_tokens (device_nid);

create table transactions (
  device_nid bigint not null,
  key text collate "C" not null,
  event_id text,
  created_at timestamptz not null default now(),
  primary key (device_nid, key)
);
create index transactions_created_at_idx on transactions (created_at);

create table device_list_changes (
  user_id text not null,
  "position" bigint not null,
  changed_at timestamptz not null,
  primary key (user_id)
);
create index device_list_changes_position_idx on device_list_changes ("position");

create table account_data (
  user_id text not null,
  room_id text not null,
  type text not null,
  "position" bigint not null,
  "json" text not null,
  primary key (user_id, room_id, type),
  foreign key (user_id) references accounts(user_id)
);

create table profiles (
  user_id text not null,
  "json" text not null,
  folded_name text not null,
  announced boolean not null,
  primary key (user_id),
  foreign key (user_id) references accounts(user_id)
);
create index profiles_user_id_idx on profiles (user_id) where not announced;

create table network_rooms (
  instance_id text not null,
  room_id text collate "C" not null,
  appservice_id text not null,
  primary key (instance_id, room_id)
);

create table sso_identities (
  provider_id text not null,
  subject text not null,
  user_id text not null,
  session_id uuid not null default gen_random_uuid(),
  tokens text,
  linked_at timestamptz not null default now(),
  used_at timestamptz not null default now(),
  primary key (provider_id, subject),
  foreign key (user_id) references accounts(user_id),
  unique (session_id),
  unique (user_id, provider_id)
);

create table sso_approvals (
  provider_id text not null,
  user_id text not null,
  claims text not null,
  created_at timestamptz not null default now(),
  primary key (provider_id, user_id),
  foreign key (user_id) references accounts(user_id)
);

create table sso_steps (
  hash text not null,
  cookie_hash text,
  step text not null,
  expires_at timestamptz not null,
  primary key (hash)
);

create table appservices (
  id text not null,
  token_hash text not null,
  document text not null,
  primary key (id),
  unique (token_hash)
);

create unlogged table allowances (
  name text collate "C" not null,
  subject text collate "C" not null,
  full_at timestamptz not null,
  primary key (name, subject)
);

create table oauth_clients (
  client_id text not null,
  metadata jsonb not null,
  registered_at timestamptz not null default now(),
  primary key (client_id)
);
create index oauth_clients_registered_at_idx on oauth_clients (registered_at);

create table oauth_sessions (
  device_nid bigint not null,
  client_id text not null,
  scope text not null,
  grant_id text,
  family_hash text,
  generation integer not null default 0,
  mac_key text not null default gen_random_uuid(),
  created_at timestamptz not null default now(),
  primary key (device_nid),
  foreign key (client_id) references oauth_clients(client_id),
  foreign key (device_nid) references devices(nid) on delete cascade,
  unique (family_hash),
  unique (grant_id)
);
create index oauth_sessions_client_id_idx on oauth_sessions (client_id);

create table oauth_records (
  kind text not null,
  hash text not null,
  payload text not null,
  user_id text,
  grant_id text,
  user_code_hash text,
  consumed boolean not null default false,
  polled_at timestamptz,
  expires_at timestamptz not null,
  primary key (kind, hash),
  unique (user_code_hash)
);
create index oauth_records_user_id_idx on oauth_records (user_id) where user_id is not null;
create index oauth_records_grant_id_idx on oauth_records (grant_id) where grant_id is not null;
create index oauth_records_expires_at_idx on oauth_records (expires_at);

create table oauth_signing_key (
  one boolean not null default true,
  jwk jsonb not null,
  primary key (one),
  check (one)
);

create table cross_signing_approvals (
  user_id text not null,
  expires_at timestamptz not null,
  primary key (user_id),
  foreign key (user_id) references accounts(user_id)
);

create table browser_sessions (
  hash text not null,
  user_id text not null,
  is_complete boolean not null,
  user_agent text,
  signed_in_at timestamptz not null default now(),
  expires_at timestamptz not null,
  primary key (hash),
  foreign key (user_id) references accounts(user_id)
);
create index browser_sessions_user_id_idx on browser_sessions (user_id);

create table totp_secrets (
  user_id text not null,
  secret text not null,
  last_step bigint not null,
  added_at timestamptz not null default now(),
  used_at timestamptz,
  primary key (user_id),
  foreign key (user_id) references accounts(user_id)
);

create table totp_setups (
  session_hash text not null,
  secret text not null,
  primary key (session_hash),
  foreign key (session_hash) references browser_sessions(hash) on delete cascade
);

create table passkeys (
  credential_id text not null,
  user_id text not null,
  user_handle text not null,
  public_key text not null,
  counter bigint not null,
  verifies_user boolean not null,
  transports text[] not null,
  name text not null,
  added_at timestamptz not null default now(),
  used_at timestamptz,
  primary key (credential_id),
  foreign key (user_id) references accounts(user_id)
);
create index passkeys_user_id_idx on passkeys (user_id);

create unlogged table passkey_challenges (
  slot integer not null,
  owner text not null,
  challenge text not null,
  user_handle text,
  expires_at timestamptz not null,
  primary key (slot)
);

create table recovery_codes (
  user_id text not null,
  hash text not null,
  primary key (user_id, hash),
  foreign key (user_id) references accounts(user_id)
);

create table second_factor_guesses (
  user_id text not null,
  kind text not null,
  full_at timestamptz not null,
  primary key (user_id, kind),
  foreign key (user_id) references accounts(user_id)
);

create table rendezvous_sessions (
  hash text not null,
  network text not null,
  content bytea not null,
  version integer not null default 1,
  modified_at timestamptz not null default now(),
  expires_at timestamptz not null,
  primary key (hash)
);

create constraint trigger delete_settings after delete on devices deferrable initially deferred
  for each row execute function delete_device_settings();

create trigger strip_account_data before insert or update on log
  for each row when (new.kind = 'account_data'::text) execute function strip_account_data();

-- libs/media ------------------------------------------------------------------

create table media_blobs (
  digest text collate "C" not null,
  size bigint not null,
  volumes text[] not null default '{}'::text[],
  pins integer not null,
  pinned_at timestamptz not null default now(),
  primary key (digest)
);

create table media (
  nid bigint not null generated always as identity,
  origin text collate "C" not null,
  media_id text collate "C" not null,
  scope text not null,
  uploader text collate "C",
  digest text collate "C",
  size bigint not null default 0,
  content_type text not null default ''::text,
  file_name text,
  is_quarantined boolean not null default false,
  created_at timestamptz not null default now(),
  accessed_at timestamptz not null default now(),
  expires_at timestamptz,
  is_legacy boolean not null default false,
  primary key (nid),
  check (scope = any (array['local'::text, 'remote'::text])),
  foreign key (digest) references media_blobs(digest),
  unique (origin, media_id)
);
create index media_digest_idx on media (digest);
create index media_digest_idx1 on media (digest) where is_quarantined;
create index media_uploader_size_idx on media (uploader) include (size) where uploader is not null;
create index media_expires_at_idx on media (expires_at) where expires_at is not null;

create table media_thumbnails (
  nid bigint not null generated always as identity,
  media_nid bigint not null,
  variant text collate "C" not null,
  digest text collate "C" not null,
  size bigint not null,
  content_type text not null,
  created_at timestamptz not null default now(),
  accessed_at timestamptz not null default now(),
  primary key (nid),
  foreign key (digest) references media_blobs(digest),
  foreign key (media_nid) references media(nid) on delete cascade,
  unique (media_nid, variant)
);
create index media_thumbnails_digest_idx on media_thumbnails (digest);

create table media_quotas (
  user_id text collate "C" not null,
  bytes bigint,
  primary key (user_id)
);

create table url_previews (
  url_hash text collate "C" not null,
  "json" text not null,
  expires_at timestamptz not null,
  primary key (url_hash)
);

-- libs/rooms ------------------------------------------------------------------

create type event_standing as enum ('unchecked', 'outlier', 'rejected_outlier', 'accepted', 'soft_failed', 'rejected');

create function uncount_members()
 returns trigger
 language plpgsql
as $function$
declare
  room integer;
begin
  for room in select distinct room_nid from deleted order by 1 loop
    perform pg_advisory_xact_lock(1835363682, room);
    delete from member_counts where room_nid = room;
    delete from local_members where room_nid = room;
  end loop;
  return null;
end $function$;

create function forget_remote_name()
 returns trigger
 language plpgsql
as $function$
begin
  update remote_names set folded_name = '' where event_nid = new.nid;
  return null;
end $function$;

create function add_relations()
 returns trigger
 language plpgsql
 set enable_seqscan to 'off'
 set jit to 'off'
 set plan_cache_mode to 'force_generic_plan'
as $function$
begin
  perform count_replies(room_nid, parent_id, count(*)) from added where rel_type = 'm.thread'
  group by room_nid, parent_id order by room_nid;
  -- A backfilled event is stored after its children. Another server chooses how many those are, hence the limit.
  perform link_ancestors(array(
    with recursive family(position, depth) as (
      select position, 0 from added
      union all
      select child.position, depth + 1 from family cross join lateral (
        select position from relations
        where parent_id = (select event_id from events where position = family.position) offset 0
      ) child
      where depth < 2
    )
    select position from family limit (select count(*) from added) + 1000
  ));
  return null;
end $function$;

create function remove_relations()
 returns trigger
 language plpgsql
 set enable_seqscan to 'off'
 set jit to 'off'
as $function$
begin
  perform count_replies(room_nid, parent_id, -count(*)) from removed where rel_type = 'm.thread'
  group by room_nid, parent_id order by room_nid;
  delete from indirect_relations where position = any(array(select position from removed));
  return null;
end $function$;

create table user_ids (
  nid integer not null generated always as identity,
  user_id text not null,
  primary key (nid),
  unique (user_id)
);

create table state_keys (
  nid bigint not null generated always as identity,
  type text not null,
  state_key text not null,
  primary key (nid),
  unique (type, state_key)
);

create table rooms (
  nid integer not null generated always as identity,
  room_id text collate "C" not null,
  version text not null,
  published boolean not null,
  join_rule_is_public boolean not null default false,
  world_readable boolean not null default false,
  federates boolean not null default false,
  "position" bigint not null default 0,
  state_position bigint not null default 0,
  extremities text[] not null default '{}'::text[],
  held_by text,
  held_until timestamptz,
  primary key (nid),
  unique (room_id)
) with (fillfactor=50);
create index rooms_nid_idx on rooms (nid) where published;

create table events (
  nid bigint not null generated always as identity,
  "position" bigint,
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
  is_outgoing boolean not null default false,
  event_id text collate "C" not null,
  type text not null,
  transaction_id text,
  thread_id text,
  state_snapshot text collate "C",
  auth_ids text[] collate "C",
  "json" text not null,
  primary key (nid),
  unique (event_id),
  unique ("position")
);
create index events_room_nid_position_idx on events (room_nid, "position");
create index events_room_nid_origin_server_ts_idx on events (room_nid, origin_server_ts);
create index events_position_idx on events ("position") where is_outgoing;
create index events_room_nid_position_idx1 on events (room_nid, "position") where thread_id is not null;

create table relations (
  "position" bigint not null,
  room_nid integer not null,
  sender_nid integer not null,
  is_edit boolean not null,
  parent_id text collate "C" not null,
  rel_type text not null,
  type text not null,
  key text,
  primary key ("position")
);
create index relations_parent_id_position_idx on relations (parent_id, "position");
create index relations_room_nid_position_idx on relations (room_nid, "position") where rel_type = 'm.thread'::text;

create table room_state (
  key_nid bigint not null,
  "position" bigint not null,
  replaced_at bigint not null default '9007199254740991'::bigint,
  event_nid bigint not null,
  room_nid integer not null,
  is_member boolean not null,
  primary key (room_nid, key_nid, "position")
);
create index room_state_room_nid_is_member_replaced_at_idx on room_state (room_nid, is_member, replaced_at);
create index room_state_room_nid_position_idx on room_state (room_nid, "position");

create table memberships (
  user_nid integer not null,
  room_nid integer not null,
  "position" bigint not null,
  is_current boolean not null default true,
  forgotten boolean not null default false,
  membership text not null,
  primary key (user_nid, room_nid, "position")
);
create index memberships_room_nid_position_idx on memberships (room_nid, "position");

create table room_aliases (
  alias text not null,
  room_nid integer not null,
  creator text not null,
  primary key (alias),
  foreign key (room_nid) references rooms(nid)
);
create index room_aliases_room_nid_idx on room_aliases (room_nid);

create table state_snapshots (
  id text collate "C" not null,
  parent_id text collate "C",
  changes text not null,
  primary key (id)
);

create table gaps (
  nid integer not null generated always as identity,
  room_nid integer not null,
  "position" bigint not null,
  depth bigint not null,
  primary key (nid)
);
create index gaps_room_nid_idx on gaps (room_nid);

create table holes (
  "position" bigint not null,
  room_nid integer not null,
  depth bigint not null,
  missing text[] not null,
  near_id text not null,
  retry_at timestamptz not null default '-infinity'::timestamptz,
  primary key ("position")
);
create index holes_room_nid_idx on holes (room_nid);

create table gap_spans (
  room_nid integer not null,
  up_to bigint not null,
  after bigint not null,
  audience text not null,
  primary key (room_nid, up_to)
);

create table early_redactions (
  target_id text collate "C" not null,
  redaction_nid bigint not null,
  server_name text,
  primary key (target_id, redaction_nid)
);

create table stripped_state (
  event_id text collate "C" not null,
  "json" text not null,
  primary key (event_id)
);

create table room_tasks (
  nid bigint not null generated always as identity,
  attempts integer not null default 0,
  not_before timestamptz not null default '-infinity'::timestamptz,
  room_id text collate "C" not null,
  lane text not null,
  ticket text,
  task text not null,
  primary key (nid)
);
create index room_tasks_room_id_lane_nid_idx on room_tasks (room_id, lane, nid);

create table delayed_events (
  delay_id text collate "C" not null,
  user_id text not null,
  is_guest boolean not null,
  transaction text collate "C",
  room_id text not null,
  type text not null,
  state_key text,
  content text not null,
  origin_server_ts bigint,
  delay_ms bigint not null,
  running_since timestamptz not null default now(),
  due_at timestamptz not null,
  is_claimed boolean not null default false,
  finalised_at timestamptz,
  event_id text,
  error text,
  primary key (delay_id),
  unique (transaction)
);
create index delayed_events_due_at_idx on delayed_events (due_at) where finalised_at is null;
create index delayed_events_user_id_finalised_at_idx on delayed_events (user_id, finalised_at);

create table room_blocks (
  room_id text collate "C" not null,
  block text not null,
  user_id text,
  primary key (room_id, block)
);

create table member_counts (
  "position" bigint not null,
  room_nid integer not null,
  joined integer not null,
  invited integer not null,
  changes integer not null,
  server_name text collate "C" not null,
  primary key (room_nid, server_name, "position")
);
create index member_counts_departures on member_counts (room_nid, server_name, "position") where joined = 0;

create table local_members (
  "position" bigint not null,
  room_nid integer not null,
  user_id text collate "C" not null,
  primary key (room_nid, user_id)
);

create table remote_names (
  key_nid bigint not null,
  "position" bigint not null,
  event_nid bigint not null,
  room_nid integer not null,
  user_id text not null,
  folded_id text not null,
  folded_name text not null,
  primary key (room_nid, key_nid),
  unique (event_nid)
);
create index remote_names_by_trigram on remote_names using gin (name_trigrams((split_part(folded_id, ':'::text, 1) || ' '::text) || folded_name)) with (gin_pending_list_limit='256');

create table remote_name_cursors (
  "position" bigint not null,
  key_nid bigint not null,
  room_nid integer not null,
  primary key (room_nid)
);

create table threads (
  latest bigint not null,
  room_nid integer not null,
  replies integer not null,
  root_id text collate "C" not null,
  primary key (root_id, room_nid)
);
create index threads_room_nid_latest_idx on threads (room_nid, latest);

create table indirect_relations (
  "position" bigint not null,
  ancestor_id text collate "C" not null,
  via bigint[] not null,
  primary key ("position", ancestor_id)
);
create index indirect_relations_ancestor_id_position_idx on indirect_relations (ancestor_id, "position");

create trigger uncount_members after delete on memberships referencing old table as deleted
  for each statement execute function uncount_members();

create trigger forget_remote_name after update of redacted_by_nid on events
  for each row when (new.type = 'm.room.member'::text and new.redacted_by_nid is not null) execute function forget_remote_name();

create trigger add_relations after insert on relations referencing new table as added
  for each statement execute function add_relations();

create trigger remove_relations after delete on relations referencing old table as removed
  for each statement execute function remove_relations();

-- libs/timeline ---------------------------------------------------------------

create table filters (
  user_id text not null,
  filter_id text not null,
  "json" text not null,
  used_at timestamptz not null default now(),
  primary key (user_id, filter_id),
  foreign key (user_id) references accounts(user_id)
);

create table receipts (
  "position" bigint not null,
  event_position bigint not null,
  ts bigint not null,
  user_id text not null,
  room_id text collate "C" not null,
  type text not null,
  thread_id text not null,
  event_id text not null,
  is_outgoing boolean not null,
  primary key (user_id, room_id, type, thread_id)
);
create index receipts_room_id_position_idx on receipts (room_id, "position");
create index receipts_position_idx on receipts ("position") where is_outgoing;

create table search_index (
  "position" bigint not null,
  vector tsvector not null,
  primary key ("position")
);
create index search_index_vector_idx on search_index using gin (vector);

create table search_cursor (
  "position" bigint not null,
  revised bigint not null default 0
);

-- libs/encryption -------------------------------------------------------------

create type pre_key as (
  algorithm text,
  "keyId" text,
  "json" text,
  digest text
);

create function clear_deleted_devices()
 returns trigger
 language plpgsql
 set enable_bitmapscan to 'off'
as $function$
declare
  device bigint;
  rows_left integer := 500;
  removed integer;
begin
  for device in select nid from deleted_devices loop
    delete from to_device_messages
    where ctid = any(array(select ctid from to_device_messages where device_nid = device limit rows_left));
    get diagnostics removed = row_count;
    rows_left := rows_left - removed;
    delete from one_time_keys
    where ctid = any(array(select ctid from one_time_keys where device_nid = device limit rows_left));
    get diagnostics removed = row_count;
    rows_left := rows_left - removed;
    if rows_left = 0 then
      insert into device_leftovers values (device) on conflict do nothing;
    end if;
  end loop;
  return null;
end $function$;

create table to_device_messages (
  device_nid bigint not null,
  "position" bigint not null,
  "json" text not null,
  primary key (device_nid, "position")
);

create table outgoing_to_device (
  "position" bigint not null,
  destination text not null,
  edu text not null
);
create index outgoing_to_device_position_idx on outgoing_to_device ("position");

create table received_to_device (
  origin text collate "C" not null,
  message_id text collate "C" not null,
  received_at timestamptz not null default now(),
  primary key (origin, message_id)
);
create index received_to_device_received_at_idx on received_to_device (received_at);

create table device_keys (
  device_nid bigint not null,
  "json" text not null,
  digest text not null,
  fingerprint text not null,
  primary key (device_nid),
  foreign key (device_nid) references devices(nid) on delete cascade
);

create table one_time_keys (
  device_nid bigint not null,
  algorithm text collate "C" not null,
  key_id text collate "C" not null,
  "json" text not null,
  digest text not null,
  "position" bigint not null,
  claimed_at timestamptz,
  primary key (device_nid, algorithm, key_id)
);
create index one_time_keys_device_nid_algorithm_position_key_id_idx on one_time_keys (device_nid, algorithm, "position", key_id) where claimed_at is null;
create index one_time_keys_claimed_at_idx on one_time_keys (claimed_at) where claimed_at is not null;

create table fallback_keys (
  device_nid bigint not null,
  algorithm text collate "C" not null,
  key_id text not null,
  "json" text not null,
  digest text not null,
  used boolean not null default false,
  primary key (device_nid, algorithm),
  foreign key (device_nid) references devices(nid) on delete cascade
);

create table cross_signing_keys (
  user_id text not null,
  usage text not null,
  public_key text not null,
  "json" text not null,
  digest text not null,
  primary key (user_id, usage),
  foreign key (user_id) references accounts(user_id)
);

create table key_signatures (
  digest text not null,
  signer text not null,
  key_id text not null,
  signature text not null,
  device_nid bigint,
  primary key (digest, signer, key_id),
  foreign key (device_nid) references devices(nid) on delete cascade,
  foreign key (signer) references accounts(user_id)
);
create index key_signatures_signer_key_id_idx on key_signatures (signer, key_id);
create index key_signatures_device_nid_idx on key_signatures (device_nid);

create table signed_users (
  signer text not null,
  user_id text not null,
  "position" bigint not null,
  primary key (signer, user_id),
  foreign key (signer) references accounts(user_id)
);

create table key_backups (
  nid bigint not null generated always as identity,
  user_id text not null,
  version bigint not null,
  algorithm text not null,
  auth_data text not null,
  etag bigint not null default 0,
  count bigint not null default 0,
  deleted boolean not null default false,
  bytes bigint not null default 0,
  primary key (nid),
  foreign key (user_id) references accounts(user_id),
  unique (user_id, version)
);

create table room_keys (
  backup_nid bigint not null,
  room_id text collate "C" not null,
  session_id text collate "C" not null,
  is_verified boolean not null,
  first_message_index bigint not null,
  forwarded_count bigint not null,
  session_data text not null,
  primary key (backup_nid, room_id, session_id),
  foreign key (backup_nid) references key_backups(nid) on delete cascade
);

create table remote_device_lists (
  user_id text not null,
  stream_id bigint,
  since bigint not null,
  "position" bigint not null,
  primary key (user_id)
);

create table remote_keys (
  user_id text not null,
  usage text not null,
  name text not null,
  "json" text not null,
  digest text not null,
  display_name text,
  primary key (user_id, usage, name),
  foreign key (user_id) references remote_device_lists(user_id) on delete cascade
);

create table to_device_progress (
  send_id text collate "C" not null,
  reached bigint not null,
  started_at timestamptz not null default now(),
  primary key (send_id)
);

create table device_leftovers (
  device_nid bigint not null,
  primary key (device_nid)
);

create view fresh_device_lists as
  select user_id,
    stream_id,
    since,
    "position"
   from remote_device_lists l
  where since >= (( select log_last_loss."position"
           from log_last_loss)) and not (exists ( select
           from device_list_changes c
          where c.user_id = l.user_id and c."position" > l."position"));

create view claimable_keys as
  select device_nid,
    algorithm,
    "position",
    key_id
   from one_time_keys
  where claimed_at is null and "position" >= (( select log_last_loss."position"
           from log_last_loss));

create trigger clear_deleted after delete on devices referencing old table as deleted_devices
  for each statement execute function clear_deleted_devices();

-- libs/notifications ----------------------------------------------------------

create function log_head()
 returns bigint
 language sql
as $function$select coalesce(max(position), 0) from log$function$;

create function note_stale_outline()
 returns trigger
 language plpgsql
as $function$
begin
  insert into stale_outlines values (old.position, old.room_nid, old.thread_id is not null, new.position is null)
  on conflict do nothing;
  return null;
end $function$;

create table pushers (
  device_nid bigint not null,
  user_id text not null,
  app_id text not null,
  pushkey text not null,
  "json" text not null,
  nid bigint not null generated always as identity,
  since bigint not null default log_head(),
  set_at timestamptz not null default now(),
  badge integer not null default 0,
  failures integer not null default 0,
  retry_at timestamptz not null default now(),
  primary key (user_id, app_id, pushkey),
  foreign key (device_nid) references devices(nid) on delete cascade,
  unique (nid)
);
create index pushers_app_id_pushkey_idx on pushers (app_id, pushkey);
create index pushers_device_nid_idx on pushers (device_nid);

create table push_cursor (
  "position" bigint not null
);

create table push_queue (
  pusher_nid bigint not null,
  "position" bigint not null,
  queued_at timestamptz not null default now(),
  actions text,
  primary key (pusher_nid, "position")
) with (autovacuum_vacuum_scale_factor=0.02);

create table outline_blocks (
  first_position bigint not null,
  last_position bigint not null,
  room_nid integer not null,
  count integer not null,
  is_threaded boolean not null,
  outlines text not null,
  primary key (room_nid, is_threaded, first_position)
) with (toast_tuple_target=8160);

create table outline_cursor (
  "position" bigint not null,
  revision bigint not null
);

create table stale_outlines (
  "position" bigint not null,
  room_nid integer not null,
  is_threaded boolean not null,
  is_deleted boolean not null,
  primary key (room_nid, is_threaded, "position", is_deleted)
);

create table unread_checkpoints (
  is_threaded boolean not null,
  user_id text not null,
  room_id text collate "C" not null,
  basis text not null,
  levels text not null,
  primary key (user_id, room_id, is_threaded)
);
create index unread_checkpoints_room_id_idx on unread_checkpoints (room_id);

create trigger outline_changed after update of redacted_by_nid, "position" on events
  for each row when (old."position" > 0 and (new."position" is null or new.redacted_by_nid is distinct from old.redacted_by_nid)) execute function note_stale_outline();

create trigger outline_deleted after delete on events
  for each row when (old."position" > 0) execute function note_stale_outline();

-- libs/federation -------------------------------------------------------------

create type outgoing_item as (
  n integer,
  kind text,
  topic text,
  event bigint,
  edu text,
  destinations text[]
);

create unlogged table received_transactions (
  key text collate "C" not null,
  answer text not null,
  received_at timestamptz not null default now(),
  primary key (key)
);
create index received_transactions_received_at_idx on received_transactions (received_at);

create table sending_cursor (
  "position" bigint not null
);

create table destinations (
  name text collate "C" not null,
  serial bigint not null default 0,
  transaction_id text,
  transaction_body text,
  transaction_items bigint[],
  item_limit integer,
  delivered_at timestamptz,
  failing_since timestamptz,
  failures integer not null default 0,
  retry_at timestamptz not null default now(),
  is_behind boolean not null default false,
  primary key (name)
) with (fillfactor=50);

create table outbox (
  id bigint not null generated always as identity,
  event_nid bigint,
  queued_at timestamptz not null default now(),
  destination text collate "C" not null,
  kind text not null,
  topic text collate "C",
  edu text,
  primary key (destination, id)
) with (autovacuum_vacuum_scale_factor=0.02);
create index outbox_destination_topic_idx on outbox (destination, topic) where topic is not null;

create table published_device_lists (
  user_id text not null,
  "json" text not null,
  primary key (user_id)
);

create index memberships_position_idx on memberships ("position") where membership = 'join'::text;

-- libs/sync -------------------------------------------------------------------

create unlogged table sliding_connections (
  used_at timestamptz not null default now(),
  device text collate "C" not null,
  name text collate "C" not null,
  id text collate "C" not null,
  state text not null,
  primary key (device, name, id)
);

-- libs/bridges ----------------------------------------------------------------

create table appservice_cursors (
  id text not null,
  "position" bigint not null,
  transaction_id text,
  transaction_body text,
  transaction_invitees text[],
  delivered_at timestamptz,
  failing_since timestamptz,
  failures integer not null default 0,
  failure text,
  retry_at timestamptz not null default now(),
  primary key (id)
) with (fillfactor=50);

create table appservice_backlog (
  id text not null,
  "position" bigint not null,
  primary key (id, "position"),
  foreign key (id) references appservice_cursors(id) on delete cascade
);

create index receipts_position_idx1 on receipts ("position");

create index to_device_messages_position_idx on to_device_messages ("position");

-- libs/admin ------------------------------------------------------------------

create table reports (
  id bigint not null generated always as identity,
  created_at timestamptz not null default now(),
  reporter text not null,
  room_id text,
  event_id text,
  user_id text,
  reason text,
  primary key (id),
  foreign key (reporter) references accounts(user_id)
);

create table admin_actions (
  nid bigint not null generated always as identity,
  id text not null,
  started_at timestamptz not null default now(),
  ended_at timestamptz,
  via text not null,
  user_id text,
  event_id text,
  is_told boolean not null default false,
  operation text not null,
  args json not null,
  is_job boolean not null,
  status text not null,
  attempts integer not null default 0,
  progress json not null default '{}'::json,
  result json,
  error text,
  error_status integer,
  errcode text,
  primary key (nid),
  check (status = any (array['waiting'::text, 'running'::text, 'done'::text, 'failed'::text, 'cancelled'::text])),
  unique (event_id),
  unique (id)
);
create index admin_actions_nid_idx on admin_actions (nid) where is_job and ended_at is null;
create index admin_actions_nid_idx1 on admin_actions (nid) where is_job and event_id is not null and not is_told;

create table admin_room (
  one boolean not null default true,
  room_id text not null,
  "position" bigint not null,
  primary key (one)
);

create table server_notice_rooms (
  user_id text not null,
  room_id text not null,
  primary key (user_id),
  foreign key (user_id) references accounts(user_id)
);

create table report_evidence (
  report_id bigint not null,
  room_nid integer not null,
  event_json text not null,
  edit_json text,
  primary key (report_id),
  foreign key (report_id) references reports(id) on delete cascade
);
