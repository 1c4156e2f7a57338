import { StartupError } from '@ganglion/platform';
import type { Source } from './source.ts';

/** For each table that the import reads, the newest of the columns that it reads there. */
const COLUMNS = {
  users: 'deactivated_at',
  user_passwords: 'version',
  user_emails: 'email',
  user_terms: 'user_id',
  user_sessions: 'finished_at',
  user_registration_tokens: 'revoked_at',
  upstream_oauth_links: 'subject',
  compat_sessions: 'last_active_at',
  compat_access_tokens: 'access_token',
  compat_refresh_tokens: 'refresh_token',
  oauth2_clients: 'grant_type_device_code',
  oauth2_sessions: 'scope_list',
  oauth2_access_tokens: 'first_used_at',
  oauth2_refresh_tokens: 'next_oauth2_refresh_token_id',
  personal_sessions: 'actor_user_id',
  personal_access_tokens: 'access_token_sha256',
};

/** MAS's schema has no version number. */
export async function requireKnownMasSchema(source: Source): Promise<void> {
  if ((await source.columnsOf('oauth2_sessions')).length === 0)
    throw new StartupError("The database in MAS's config has none of MAS's tables.");
  for (const [table, column] of Object.entries(COLUMNS)) {
    if ((await source.columnsOf(table)).includes(column)) continue;
    throw new StartupError(
      `MAS's database has no ${table}.${column}. The import reads that of MAS 1.22: upgrade MAS, or use a later release of Ganglion.`,
    );
  }
}
