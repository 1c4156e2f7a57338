import { randomUUID } from 'node:crypto';
import pg from 'pg';

/**
 * This is not the schema of Matrix Authentication Service, which no registry offers as a program. It has only the
 * tables and columns that the import reads, under their names in MAS 1.22. Each table's first column is its ID.
 */
const TABLES = {
  users: `user_id uuid, username text, can_request_admin boolean default false, locked_at timestamptz,
    deactivated_at timestamptz`,
  user_passwords: 'id uuid, user_id uuid, version integer, hashed_password text',
  user_emails: 'id uuid, user_id uuid, email text',
  user_terms: 'id uuid, user_id uuid',
  user_sessions: 'id uuid, finished_at timestamptz',
  user_registration_tokens: `id uuid, token text, usage_limit integer, times_used integer default 0,
    expires_at timestamptz, revoked_at timestamptz`,
  upstream_oauth_links: 'id uuid, upstream_oauth_provider_id uuid, user_id uuid, subject text',
  compat_sessions: `compat_session_id uuid, user_id uuid, device_id text, is_synapse_admin boolean default false,
    last_active_at timestamptz, finished_at timestamptz`,
  compat_access_tokens:
    'compat_access_token_id uuid, compat_session_id uuid, access_token text, expires_at timestamptz',
  compat_refresh_tokens: `compat_refresh_token_id uuid, compat_access_token_id uuid, refresh_token text,
    consumed_at timestamptz`,
  oauth2_clients: `oauth2_client_id uuid, is_static boolean default false, token_endpoint_auth_method text default 'none',
    application_type text, redirect_uris text[] default '{}', grant_type_authorization_code boolean default true,
    grant_type_device_code boolean default false, client_name text, client_uri text, logo_uri text, policy_uri text,
    tos_uri text`,
  oauth2_sessions: `oauth2_session_id uuid, oauth2_client_id uuid, user_id uuid, scope_list text[],
    last_active_at timestamptz, finished_at timestamptz`,
  oauth2_access_tokens: `oauth2_access_token_id uuid, oauth2_session_id uuid, access_token text, expires_at timestamptz,
    first_used_at timestamptz, revoked_at timestamptz`,
  oauth2_refresh_tokens: `oauth2_refresh_token_id uuid, oauth2_session_id uuid, oauth2_access_token_id uuid,
    refresh_token text, next_oauth2_refresh_token_id uuid, consumed_at timestamptz, revoked_at timestamptz`,
  personal_sessions: `personal_session_id uuid, actor_user_id uuid, owner_user_id uuid, scope_list text[],
    last_active_at timestamptz, revoked_at timestamptz`,
  personal_access_tokens: `personal_access_token_id uuid, personal_session_id uuid, access_token_sha256 bytea,
    expires_at timestamptz, revoked_at timestamptz`,
};

/** A stand-in for MAS's database. Its connection is a sign that MAS is running. */
export class MasDatabase {
  /** As MAS's config has it. */
  settings = { socket: '', username: 'mas', database: 'mas' };
  private client: pg.Client | undefined;

  async create(postgresUrl: string): Promise<void> {
    const admin = new pg.Client(postgresUrl);
    await admin.connect();
    await admin.query('create role mas login');
    await admin.query('create database mas owner mas');
    await admin.end();
    this.settings.socket = new URL(postgresUrl).searchParams.get('host')!;
    this.client = new pg.Client({ host: this.settings.socket, user: 'mas', database: 'mas' });
    await this.client.connect();
    for (const [table, columns] of Object.entries(TABLES))
      await this.client.query(`create table ${table} (${columns}, created_at timestamptz default clock_timestamp())`);
  }

  /** Gives the new row's ID. */
  async add(table: keyof typeof TABLES, fields: object, id: string = randomUUID()): Promise<string> {
    const row = { [TABLES[table].split(' ')[0]!]: id, ...fields };
    const places = Object.keys(row).map((_, index) => `$${index + 1}`);
    const statement = `insert into ${table} (${Object.keys(row).join()}) values (${places.join()})`;
    await this.client!.query(statement, Object.values(row));
    return id;
  }

  async disconnect(): Promise<void> {
    await this.client?.end();
    this.client = undefined;
  }
}
