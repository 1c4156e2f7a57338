// `npm run schema` writes this file, from libs/maintenance/src/schema/schema.sql.
import type { ColumnType } from 'kysely';

type EventStanding = 'accepted' | 'outlier' | 'rejected' | 'rejected_outlier' | 'soft_failed' | 'unchecked';

type Generated<T> =
  T extends ColumnType<infer S, infer I, infer U> ? ColumnType<S, I | undefined, U> : ColumnType<T, T | undefined, T>;

type Json = JsonValue;

type JsonArray = JsonValue[];

type JsonObject = {
  [x: string]: JsonValue | undefined;
};

type JsonPrimitive = boolean | number | string | null;

type JsonValue = JsonArray | JsonObject | JsonPrimitive;

interface AccessTokens {
  device_nid: number;
  expires_at: Date | null;
  hash: string;
  logged_in_by: string | null;
  refresh_expires_at: Date | null;
  refresh_hash: string | null;
  replaces: string | null;
}

interface AccountData {
  json: string;
  position: number;
  room_id: string;
  type: string;
  user_id: string;
}

interface Accounts {
  admin: Generated<boolean>;
  appservice_id: string | null;
  cleanup_pending: Generated<boolean>;
  created_at: Generated<Date>;
  deactivated: Generated<boolean>;
  erased: Generated<boolean>;
  erased_at: number | null;
  has_second_factor: Generated<boolean>;
  is_guest: Generated<boolean>;
  is_server: Generated<boolean>;
  locked: Generated<boolean>;
  password_hash: string | null;
  shadow_banned: Generated<boolean>;
  suspended: Generated<boolean>;
  user_id: string;
}

interface AdminActions {
  args: Json;
  attempts: Generated<number>;
  ended_at: Date | null;
  errcode: string | null;
  error: string | null;
  error_status: number | null;
  event_id: string | null;
  id: string;
  is_job: boolean;
  is_told: Generated<boolean>;
  nid: Generated<number>;
  operation: string;
  progress: Generated<Json>;
  result: Json | null;
  started_at: Generated<Date>;
  status: string;
  user_id: string | null;
  via: string;
}

interface AdminRoom {
  one: Generated<boolean>;
  position: number;
  room_id: string;
}

interface Allowances {
  full_at: Date;
  name: string;
  subject: string;
}

interface AppserviceBacklog {
  id: string;
  position: number;
}

interface AppserviceCursors {
  delivered_at: Date | null;
  failing_since: Date | null;
  failure: string | null;
  failures: Generated<number>;
  id: string;
  position: number;
  retry_at: Generated<Date>;
  transaction_body: string | null;
  transaction_id: string | null;
  transaction_invitees: string[] | null;
}

interface Appservices {
  document: string;
  id: string;
  token_hash: string;
}

interface AuthSessions {
  created_at: Generated<Date>;
  flows: Json;
  hash: string;
  parameters: string | null;
  proofs: Generated<Json>;
  purpose: string;
  user_id: string | null;
}

interface BackgroundMigrations {
  claimed_until: Date | null;
  cursor: string | null;
  error: string | null;
  finished_at: Date | null;
  name: string;
  rows_done: Generated<number>;
}

interface BrowserSessions {
  expires_at: Date;
  hash: string;
  is_complete: boolean;
  signed_in_at: Generated<Date>;
  user_agent: string | null;
  user_id: string;
}

interface ClaimableKeys {
  algorithm: string | null;
  device_nid: number | null;
  key_id: string | null;
  position: number | null;
}

interface CrossSigningApprovals {
  expires_at: Date;
  user_id: string;
}

interface CrossSigningKeys {
  digest: string;
  json: string;
  public_key: string;
  usage: string;
  user_id: string;
}

interface CurrentLogLife {
  began_at: number | null;
}

interface DelayedEvents {
  content: string;
  delay_id: string;
  delay_ms: number;
  due_at: Date;
  error: string | null;
  event_id: string | null;
  finalised_at: Date | null;
  is_claimed: Generated<boolean>;
  is_guest: boolean;
  origin_server_ts: number | null;
  room_id: string;
  running_since: Generated<Date>;
  state_key: string | null;
  transaction: string | null;
  type: string;
  user_id: string;
}

interface Destinations {
  delivered_at: Date | null;
  failing_since: Date | null;
  failures: Generated<number>;
  is_behind: Generated<boolean>;
  item_limit: number | null;
  name: string;
  retry_at: Generated<Date>;
  serial: Generated<number>;
  transaction_body: string | null;
  transaction_id: string | null;
  transaction_items: string[] | null;
}

interface DeviceKeys {
  device_nid: number;
  digest: string;
  fingerprint: string;
  json: string;
}

interface DeviceLeftovers {
  device_nid: number;
}

interface DeviceListChanges {
  changed_at: Date;
  position: number;
  user_id: string;
}

interface Devices {
  created_at: Generated<Date>;
  device_id: string;
  display_name: string | null;
  last_seen_at: Date | null;
  last_seen_ip: string | null;
  nid: Generated<number>;
  user_agent: string | null;
  user_id: string;
}

interface EarlyRedactions {
  redaction_nid: number;
  server_name: string | null;
  target_id: string;
}

interface EmailAddresses {
  added_at: Generated<Date>;
  address: string;
  user_id: string;
  validated_at: Date;
}

interface EmailValidations {
  address: string;
  client_secret_hash: string;
  expires_at: Date;
  next_link: string | null;
  purpose: string;
  send_attempt: number | null;
  sid: string;
  token_hashes: string[];
  validated_at: Date | null;
}

interface Events {
  auth_ids: string[] | null;
  event_id: string;
  has_url: boolean;
  is_outgoing: Generated<boolean>;
  is_state: boolean;
  json: string;
  nid: Generated<number>;
  origin_server_ts: number;
  position: number | null;
  redacted_by_nid: number | null;
  redacts_nid: number | null;
  replaces_nid: number | null;
  room_nid: number;
  sender_nid: number;
  standing: EventStanding;
  state_before: number | null;
  state_snapshot: string | null;
  thread_id: string | null;
  transaction_device: number | null;
  transaction_id: string | null;
  type: string;
  written_at: number;
}

interface FallbackKeys {
  algorithm: string;
  device_nid: number;
  digest: string;
  json: string;
  key_id: string;
  used: Generated<boolean>;
}

interface Filters {
  filter_id: string;
  json: string;
  used_at: Generated<Date>;
  user_id: string;
}

interface FreshDeviceLists {
  position: number | null;
  since: number | null;
  stream_id: number | null;
  user_id: string | null;
}

interface Gaps {
  depth: number;
  nid: Generated<number>;
  position: number;
  room_nid: number;
}

interface GapSpans {
  after: number;
  audience: string;
  room_nid: number;
  up_to: number;
}

interface Holes {
  depth: number;
  missing: string[];
  near_id: string;
  position: number;
  retry_at: Generated<Date>;
  room_nid: number;
}

interface IndirectRelations {
  ancestor_id: string;
  position: number;
  via: string[];
}

interface KeyBackups {
  algorithm: string;
  auth_data: string;
  bytes: Generated<number>;
  count: Generated<number>;
  deleted: Generated<boolean>;
  etag: Generated<number>;
  nid: Generated<number>;
  user_id: string;
  version: number;
}

interface KeySignatures {
  device_nid: number | null;
  digest: string;
  key_id: string;
  signature: string;
  signer: string;
}

interface Leases {
  holder: string;
  name: string;
  until: Date;
}

interface LocalMembers {
  position: number;
  room_nid: number;
  user_id: string;
}

interface Log {
  data: string | null;
  kind: string;
  position: number;
}

interface LogGaps {
  after: number;
  has_lost: Generated<boolean>;
  resumes_at: number;
}

interface LogLastLoss {
  position: number | null;
}

interface LogLife {
  began_at: number;
  database_name: Generated<string>;
  log_oid: Generated<number>;
  postgres_started_at: Generated<Date>;
  singleton: Generated<boolean>;
}

interface Media {
  accessed_at: Generated<Date>;
  content_type: Generated<string>;
  created_at: Generated<Date>;
  digest: string | null;
  expires_at: Date | null;
  file_name: string | null;
  is_legacy: Generated<boolean>;
  is_quarantined: Generated<boolean>;
  media_id: string;
  nid: Generated<number>;
  origin: string;
  scope: string;
  size: Generated<number>;
  uploader: string | null;
}

interface MediaBlobs {
  digest: string;
  pinned_at: Generated<Date>;
  pins: number;
  size: number;
  volumes: Generated<string[]>;
}

interface MediaQuotas {
  bytes: number | null;
  user_id: string;
}

interface MediaThumbnails {
  accessed_at: Generated<Date>;
  content_type: string;
  created_at: Generated<Date>;
  digest: string;
  media_nid: number;
  nid: Generated<number>;
  size: number;
  variant: string;
}

interface MemberCounts {
  changes: number;
  invited: number;
  joined: number;
  position: number;
  room_nid: number;
  server_name: string;
}

interface Memberships {
  forgotten: Generated<boolean>;
  is_current: Generated<boolean>;
  membership: string;
  position: number;
  room_nid: number;
  user_nid: number;
}

interface Migrations {
  applied_at: Generated<Date>;
  name: string;
}

interface NetworkRooms {
  appservice_id: string;
  instance_id: string;
  room_id: string;
}

interface OauthClients {
  client_id: string;
  metadata: Json;
  registered_at: Generated<Date>;
}

interface OauthRecords {
  consumed: Generated<boolean>;
  expires_at: Date;
  grant_id: string | null;
  hash: string;
  kind: string;
  payload: string;
  polled_at: Date | null;
  user_code_hash: string | null;
  user_id: string | null;
}

interface OauthSessions {
  client_id: string;
  created_at: Generated<Date>;
  device_nid: number;
  family_hash: string | null;
  generation: Generated<number>;
  grant_id: string | null;
  mac_key: Generated<string>;
  scope: string;
}

interface OauthSigningKey {
  jwk: Json;
  one: Generated<boolean>;
}

interface OneTimeKeys {
  algorithm: string;
  claimed_at: Date | null;
  device_nid: number;
  digest: string;
  json: string;
  key_id: string;
  position: number;
}

interface Outbox {
  destination: string;
  edu: string | null;
  event_nid: number | null;
  id: Generated<number>;
  kind: string;
  queued_at: Generated<Date>;
  topic: string | null;
}

interface OutgoingToDevice {
  destination: string;
  edu: string;
  position: number;
}

interface OutlineBlocks {
  count: number;
  first_position: number;
  is_threaded: boolean;
  last_position: number;
  outlines: string;
  room_nid: number;
}

interface OutlineCursor {
  position: number;
  revision: number;
}

interface PasskeyChallenges {
  challenge: string;
  expires_at: Date;
  owner: string;
  slot: number;
  user_handle: string | null;
}

interface Passkeys {
  added_at: Generated<Date>;
  counter: number;
  credential_id: string;
  name: string;
  public_key: string;
  transports: string[];
  used_at: Date | null;
  user_handle: string;
  user_id: string;
  verifies_user: boolean;
}

interface Profiles {
  announced: boolean;
  folded_name: string;
  json: string;
  user_id: string;
}

interface PublishedDeviceLists {
  json: string;
  user_id: string;
}

interface PushCursor {
  position: number;
}

interface Pushers {
  app_id: string;
  badge: Generated<number>;
  device_nid: number;
  failures: Generated<number>;
  json: string;
  nid: Generated<number>;
  pushkey: string;
  retry_at: Generated<Date>;
  set_at: Generated<Date>;
  since: Generated<number>;
  user_id: string;
}

interface PushQueue {
  actions: string | null;
  position: number;
  pusher_nid: number;
  queued_at: Generated<Date>;
}

interface Receipts {
  event_id: string;
  event_position: number;
  is_outgoing: boolean;
  position: number;
  room_id: string;
  thread_id: string;
  ts: number;
  type: string;
  user_id: string;
}

interface ReceivedToDevice {
  message_id: string;
  origin: string;
  received_at: Generated<Date>;
}

interface ReceivedTransactions {
  answer: string;
  key: string;
  received_at: Generated<Date>;
}

interface RecoveryCodes {
  hash: string;
  user_id: string;
}

interface RegistrationTokens {
  completed: Generated<number>;
  created_at: Generated<Date>;
  expiry_time: number | null;
  hash: string;
  uses_allowed: number | null;
}

interface Relations {
  is_edit: boolean;
  key: string | null;
  parent_id: string;
  position: number;
  rel_type: string;
  room_nid: number;
  sender_nid: number;
  type: string;
}

interface RemoteDeviceLists {
  position: number;
  since: number;
  stream_id: number | null;
  user_id: string;
}

interface RemoteKeys {
  digest: string;
  display_name: string | null;
  json: string;
  name: string;
  usage: string;
  user_id: string;
}

interface RemoteNameCursors {
  key_nid: number;
  position: number;
  room_nid: number;
}

interface RemoteNames {
  event_nid: number;
  folded_id: string;
  folded_name: string;
  key_nid: number;
  position: number;
  room_nid: number;
  user_id: string;
}

interface RendezvousSessions {
  content: Buffer;
  expires_at: Date;
  hash: string;
  modified_at: Generated<Date>;
  network: string;
  version: Generated<number>;
}

interface ReportEvidence {
  edit_json: string | null;
  event_json: string;
  report_id: number;
  room_nid: number;
}

interface Reports {
  created_at: Generated<Date>;
  event_id: string | null;
  id: Generated<number>;
  reason: string | null;
  reporter: string;
  room_id: string | null;
  user_id: string | null;
}

interface RetiredSigningKeys {
  expired_ts: number;
  key_id: string;
  public_key: Buffer;
}

interface RoomAliases {
  alias: string;
  creator: string;
  room_nid: number;
}

interface RoomBlocks {
  block: string;
  room_id: string;
  user_id: string | null;
}

interface RoomKeys {
  backup_nid: number;
  first_message_index: number;
  forwarded_count: number;
  is_verified: boolean;
  room_id: string;
  session_data: string;
  session_id: string;
}

interface Rooms {
  extremities: Generated<string[]>;
  federates: Generated<boolean>;
  held_by: string | null;
  held_until: Date | null;
  join_rule_is_public: Generated<boolean>;
  nid: Generated<number>;
  position: Generated<number>;
  published: boolean;
  room_id: string;
  state_position: Generated<number>;
  version: string;
  world_readable: Generated<boolean>;
}

interface RoomState {
  event_nid: number;
  is_member: boolean;
  key_nid: number;
  position: number;
  replaced_at: Generated<number>;
  room_nid: number;
}

interface RoomTasks {
  attempts: Generated<number>;
  lane: string;
  nid: Generated<number>;
  not_before: Generated<Date>;
  room_id: string;
  task: string;
  ticket: string | null;
}

interface SchemaFloors {
  migration: string;
  version: number;
}

interface SearchCursor {
  position: number;
  revised: Generated<number>;
}

interface SearchIndex {
  position: number;
  vector: string;
}

interface SecondFactorGuesses {
  full_at: Date;
  kind: string;
  user_id: string;
}

interface SendingCursor {
  position: number;
}

interface ServerBlocks {
  glob: string;
}

interface ServerIdentity {
  deployment_id: string;
  server_name: string;
  signing_key_id: string;
  signing_key_seed: Buffer;
  singleton: Generated<boolean>;
}

interface ServerKeys {
  as_of_ts: number;
  document: string | null;
  fetched_ts: number;
  is_old: boolean;
  key_id: string;
  public_key: Buffer;
  server_name: string;
  valid_until_ts: number;
}

interface ServerNoticeRooms {
  room_id: string;
  user_id: string;
}

interface SetupTokens {
  hash: string;
}

interface ShortLivedTokens {
  expires_at: Date;
  hash: string;
  kind: string;
  user_id: string | null;
}

interface SignedUsers {
  position: number;
  signer: string;
  user_id: string;
}

interface SlidingConnections {
  device: string;
  id: string;
  name: string;
  state: string;
  used_at: Generated<Date>;
}

interface SsoApprovals {
  claims: string;
  created_at: Generated<Date>;
  provider_id: string;
  user_id: string;
}

interface SsoIdentities {
  linked_at: Generated<Date>;
  provider_id: string;
  session_id: Generated<string>;
  subject: string;
  tokens: string | null;
  used_at: Generated<Date>;
  user_id: string;
}

interface SsoSteps {
  cookie_hash: string | null;
  expires_at: Date;
  hash: string;
  step: string;
}

interface StaleOutlines {
  is_deleted: boolean;
  is_threaded: boolean;
  position: number;
  room_nid: number;
}

interface StateKeys {
  nid: Generated<number>;
  state_key: string;
  type: string;
}

interface StateSnapshots {
  changes: string;
  id: string;
  parent_id: string | null;
}

interface StrippedState {
  event_id: string;
  json: string;
}

interface SynapseImport {
  finished_at: Date | null;
  head: number | null;
  singleton: Generated<boolean>;
  started_at: Generated<Date>;
}

interface Threads {
  latest: number;
  replies: number;
  room_nid: number;
  root_id: string;
}

interface ToDeviceMessages {
  device_nid: number;
  json: string;
  position: number;
}

interface ToDeviceProgress {
  reached: number;
  send_id: string;
  started_at: Generated<Date>;
}

interface TotpSecrets {
  added_at: Generated<Date>;
  last_step: number;
  secret: string;
  used_at: Date | null;
  user_id: string;
}

interface TotpSetups {
  secret: string;
  session_hash: string;
}

interface Transactions {
  created_at: Generated<Date>;
  device_nid: number;
  event_id: string | null;
  key: string;
}

interface UnreadCheckpoints {
  basis: string;
  is_threaded: boolean;
  levels: string;
  room_id: string;
  user_id: string;
}

interface UrlPreviews {
  expires_at: Date;
  json: string;
  url_hash: string;
}

interface UserIds {
  nid: Generated<number>;
  user_id: string;
}

export interface Tables {
  access_tokens: AccessTokens;
  account_data: AccountData;
  accounts: Accounts;
  admin_actions: AdminActions;
  admin_room: AdminRoom;
  allowances: Allowances;
  appservice_backlog: AppserviceBacklog;
  appservice_cursors: AppserviceCursors;
  appservices: Appservices;
  auth_sessions: AuthSessions;
  background_migrations: BackgroundMigrations;
  browser_sessions: BrowserSessions;
  claimable_keys: ClaimableKeys;
  cross_signing_approvals: CrossSigningApprovals;
  cross_signing_keys: CrossSigningKeys;
  current_log_life: CurrentLogLife;
  delayed_events: DelayedEvents;
  destinations: Destinations;
  device_keys: DeviceKeys;
  device_leftovers: DeviceLeftovers;
  device_list_changes: DeviceListChanges;
  devices: Devices;
  early_redactions: EarlyRedactions;
  email_addresses: EmailAddresses;
  email_validations: EmailValidations;
  events: Events;
  fallback_keys: FallbackKeys;
  filters: Filters;
  fresh_device_lists: FreshDeviceLists;
  gap_spans: GapSpans;
  gaps: Gaps;
  holes: Holes;
  indirect_relations: IndirectRelations;
  key_backups: KeyBackups;
  key_signatures: KeySignatures;
  leases: Leases;
  local_members: LocalMembers;
  log: Log;
  log_gaps: LogGaps;
  log_last_loss: LogLastLoss;
  log_life: LogLife;
  media: Media;
  media_blobs: MediaBlobs;
  media_quotas: MediaQuotas;
  media_thumbnails: MediaThumbnails;
  member_counts: MemberCounts;
  memberships: Memberships;
  migrations: Migrations;
  network_rooms: NetworkRooms;
  oauth_clients: OauthClients;
  oauth_records: OauthRecords;
  oauth_sessions: OauthSessions;
  oauth_signing_key: OauthSigningKey;
  one_time_keys: OneTimeKeys;
  outbox: Outbox;
  outgoing_to_device: OutgoingToDevice;
  outline_blocks: OutlineBlocks;
  outline_cursor: OutlineCursor;
  passkey_challenges: PasskeyChallenges;
  passkeys: Passkeys;
  profiles: Profiles;
  published_device_lists: PublishedDeviceLists;
  push_cursor: PushCursor;
  push_queue: PushQueue;
  pushers: Pushers;
  receipts: Receipts;
  received_to_device: ReceivedToDevice;
  received_transactions: ReceivedTransactions;
  recovery_codes: RecoveryCodes;
  registration_tokens: RegistrationTokens;
  relations: Relations;
  remote_device_lists: RemoteDeviceLists;
  remote_keys: RemoteKeys;
  remote_name_cursors: RemoteNameCursors;
  remote_names: RemoteNames;
  rendezvous_sessions: RendezvousSessions;
  report_evidence: ReportEvidence;
  reports: Reports;
  retired_signing_keys: RetiredSigningKeys;
  room_aliases: RoomAliases;
  room_blocks: RoomBlocks;
  room_keys: RoomKeys;
  room_state: RoomState;
  room_tasks: RoomTasks;
  rooms: Rooms;
  schema_floors: SchemaFloors;
  search_cursor: SearchCursor;
  search_index: SearchIndex;
  second_factor_guesses: SecondFactorGuesses;
  sending_cursor: SendingCursor;
  server_blocks: ServerBlocks;
  server_identity: ServerIdentity;
  server_keys: ServerKeys;
  server_notice_rooms: ServerNoticeRooms;
  setup_tokens: SetupTokens;
  short_lived_tokens: ShortLivedTokens;
  signed_users: SignedUsers;
  sliding_connections: SlidingConnections;
  sso_approvals: SsoApprovals;
  sso_identities: SsoIdentities;
  sso_steps: SsoSteps;
  stale_outlines: StaleOutlines;
  state_keys: StateKeys;
  state_snapshots: StateSnapshots;
  stripped_state: StrippedState;
  synapse_import: SynapseImport;
  threads: Threads;
  to_device_messages: ToDeviceMessages;
  to_device_progress: ToDeviceProgress;
  totp_secrets: TotpSecrets;
  totp_setups: TotpSetups;
  transactions: Transactions;
  unread_checkpoints: UnreadCheckpoints;
  url_previews: UrlPreviews;
  user_ids: UserIds;
}
