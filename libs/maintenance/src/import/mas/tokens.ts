import { sha256 } from '@ganglion/platform';
import { deviceNameOf, serialOf, withSerials, type OfDevice, type WithSerial } from '../accounts/device-serials.ts';
import { step, type Step } from '../accounts/steps.ts';
import type { FinalContext } from '../part.ts';
import { KEPT_SESSIONS, sessionValues } from './live-sessions.ts';
import { ofActiveAccounts } from './steps.ts';

/** An access token, a refresh token or both. */
interface TokenPair extends OfDevice {
  /** That of the refresh token, if there is one. */
  token_id: string;
  access_token: string | null;
  /** MAS keeps only the hash of a personal access token. */
  access_hash: Buffer | null;
  expires_at: Date | null;
  refresh_token: string | null;
  previous_id: string | null;
}

/** A refresh token that was used still works until its successor is, since the client may have lost the answer. */
const RETRYABLE = `
  select r.* from oauth2_refresh_tokens r
  join oauth2_refresh_tokens n on n.oauth2_refresh_token_id = r.next_oauth2_refresh_token_id
  join oauth2_access_tokens a on a.oauth2_access_token_id = n.oauth2_access_token_id
  where r.revoked_at is null and n.revoked_at is null and n.consumed_at is null and a.first_used_at is null`;

/** An access token that has expired is kept beside its refresh token, so that its client is told to refresh. */
const PAIRS = `
  select 'oauth' as kind, coalesce(r.oauth2_session_id, a.oauth2_session_id) as id,
    coalesce(r.oauth2_refresh_token_id, a.oauth2_access_token_id) as token_id, access_token, null::bytea as access_hash,
    expires_at, r.refresh_token, p.oauth2_refresh_token_id as previous_id
  from (select * from oauth2_refresh_tokens where revoked_at is null and consumed_at is null) r
  full join (select * from oauth2_access_tokens where revoked_at is null) a using (oauth2_access_token_id)
  left join (${RETRYABLE}) p on p.next_oauth2_refresh_token_id = r.oauth2_refresh_token_id
  union all
  select 'oauth', oauth2_session_id, oauth2_refresh_token_id, null, null, null, refresh_token, null from (${RETRYABLE}) r
  union all
  select 'compat', a.compat_session_id, coalesce(compat_refresh_token_id, a.compat_access_token_id), access_token, null,
    expires_at, refresh_token, null
  from compat_access_tokens a
  left join compat_refresh_tokens r on r.compat_access_token_id = a.compat_access_token_id and consumed_at is null
  union all
  select 'personal', personal_session_id, personal_access_token_id, null, access_token_sha256, expires_at, null, null
  from personal_access_tokens where revoked_at is null`;

const KIND = 'access tokens';

const nameOf = (row: TokenPair): string => `${deviceNameOf(row)} ${row.token_id}`;

/** A refresh token whose access token is gone gets a row under a name that is no token's hash. */
const placeholderFor = (tokenId: string): string => `refresh:${tokenId}`;

function hashOf({ access_token: token, access_hash: hash, token_id: id }: TokenPair): string {
  return token === null ? (hash?.toString('base64url') ?? placeholderFor(id)) : sha256(token);
}

/** Synapse's own are not read, since it has not accepted them since MAS came. */
export const tokens: Step = step({
  kind: KIND,
  query: `
    select user_id, device_id, t.* from (${PAIRS}) t join (${KEPT_SESSIONS}) s using (kind, id)
    where refresh_token is not null or expires_at is null or expires_at > now()`,
  values: sessionValues,
  prepare: (pages: AsyncIterable<TokenPair[]>, context: FinalContext): AsyncIterable<WithSerial<TokenPair>[]> =>
    withSerials(ofActiveAccounts(KIND, nameOf)(pages, context), context),
  table: 'access_tokens',
  subject: nameOf,
  convert: (row) => ({
    hash: hashOf(row),
    device_nid: serialOf(row),
    expires_at: row.expires_at,
    refresh_hash: row.refresh_token && sha256(row.refresh_token),
    replaces: row.previous_id && placeholderFor(row.previous_id),
  }),
});
