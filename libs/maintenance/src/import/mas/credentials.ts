import { sha256 } from '@ganglion/platform';
import { emailRowOf, unknownProviderNotices } from '../accounts/credentials.ts';
import { asTheyAre, leftBehind, partOf, serverSuffix, step } from '../accounts/steps.ts';
import type { CheckContext, Notice, Part } from '../part.ts';
import { fromMas, inMas, masConfigOf, ofActiveAccounts, USER_ID } from './steps.ts';
import { ulidOf } from './ulid.ts';

interface Email {
  user_id: string;
  email: string;
  created_at: Date;
}

const emailNameOf = (row: Email): string => `${row.email} of ${row.user_id}`;

/** MAS stores an address only once it is confirmed. Of two users with the same one, the first keeps it. */
const emailAddresses = step({
  kind: 'email addresses',
  query: `
    select ${USER_ID} as user_id, email, e.created_at
    from user_emails e join users u on u.user_id = e.user_id where deactivated_at is null`,
  values: serverSuffix,
  order: 'e.created_at',
  prepare: ofActiveAccounts<Email>('email addresses', emailNameOf),
  table: 'email_addresses',
  subject: emailNameOf,
  convert: (row) => emailRowOf(row.user_id, row.email, row.created_at, row.created_at),
});

const LIVE_TOKENS = 'user_registration_tokens where revoked_at is null';

/** Here a token admits its holder with a password, so none may come from a MAS that lets nobody register so. */
const registrationTokens = step({
  kind: 'registration tokens',
  query: `select token, usage_limit, times_used, expires_at from ${LIVE_TOKENS} and $1`,
  values: (context) => [String(masConfigOf(context).hasPasswordRegistration)],
  prepare: asTheyAre<{ token: string; usage_limit: number | null; times_used: number; expires_at: Date | null }>,
  table: 'registration_tokens',
  subject: ({ token }) => `sha256:${sha256(token)}`,
  convert: (row) => ({
    hash: sha256(row.token),
    uses_allowed: row.usage_limit,
    completed: row.times_used,
    expiry_time: row.expires_at?.getTime() ?? null,
  }),
});

const LINKS = 'upstream_oauth_links l join users u on u.user_id = l.user_id';

/** A user has one identity at a provider here, so the newest goes first. */
const identities = step({
  kind: 'single sign-on identities',
  query: `select upstream_oauth_provider_id as provider, subject, ${USER_ID} as user_id from ${LINKS}`,
  values: serverSuffix,
  order: 'l.created_at desc',
  prepare: asTheyAre<{ provider: string; subject: string; user_id: string }>,
  table: 'sso_identities',
  subject: (row) => `${row.subject} at ${ulidOf(row.provider)}, of ${row.user_id}`,
  convert: ({ provider, ...row }) => ({ ...row, provider_id: ulidOf(provider) }),
});

async function check(context: CheckContext): Promise<Notice[]> {
  const providers = await inMas(context).source.rows<{ id: string; count: number }>(`
    select upstream_oauth_provider_id as id, count(*) from ${LINKS} where deactivated_at is null group by 1 order by 1`);
  const tokens = [LIVE_TOKENS, 'registration token(s), because MAS lets nobody register with a password.'] as const;
  return [
    ...unknownProviderNotices(
      context,
      providers.map(({ id, count }) => ({ id: ulidOf(id), count })),
    ),
    ...(await leftBehind(inMas(context), masConfigOf(context).hasPasswordRegistration ? [] : [tokens])),
  ];
}

export const masCredentialsPart: Part = partOf(
  'credentials',
  [emailAddresses, registrationTokens, identities].map(fromMas),
  { check },
);
