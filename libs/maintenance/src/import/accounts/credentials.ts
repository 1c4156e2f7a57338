import { sha256 } from '@ganglion/platform';
import { canonicalEmail } from '@ganglion/users';
import type { CheckContext, Notice, Part } from '../part.ts';
import type { NewRow } from '../target/target.ts';
import { dateOf } from './columns.ts';
import { asTheyAre, leftBehind, partOf, step } from './steps.ts';
import { isActive } from './users.ts';

export function emailRowOf(userId: string, given: string, validatedAt: Date, addedAt: Date): NewRow<'email_addresses'> {
  const address = canonicalEmail(given);
  if (address === undefined) throw new Error('It is not a plain email address.');
  return { address, user_id: userId, validated_at: validatedAt, added_at: addedAt };
}

const emailAddresses = step({
  kind: 'email addresses',
  query: `select user_id, address, validated_at, added_at from user_threepids where medium = 'email' and ${isActive('user_id')}`,
  order: 'added_at',
  prepare: asTheyAre<{ user_id: string; address: string; validated_at: number; added_at: number }>,
  table: 'email_addresses',
  subject: (row) => `${row.address} of ${row.user_id}`,
  convert: (row) => emailRowOf(row.user_id, row.address, dateOf(row.validated_at), dateOf(row.added_at)),
});

const registrationTokens = step({
  kind: 'registration tokens',
  query: 'select token, uses_allowed, completed, expiry_time from registration_tokens',
  prepare: asTheyAre<{ token: string; uses_allowed: number | null; completed: number; expiry_time: number | null }>,
  table: 'registration_tokens',
  subject: ({ token }) => `sha256:${sha256(token)}`,
  convert: ({ token, ...uses }) => ({ hash: sha256(token), ...uses }),
});

/** Those of providers that are not configured are kept too, for a provider that is later given that ID. */
const identities = step({
  kind: 'single sign-on identities',
  query: 'select auth_provider as provider_id, external_id as subject, user_id from user_external_ids',
  prepare: asTheyAre<{ provider_id: string; subject: string; user_id: string }>,
  table: 'sso_identities',
  subject: (row) => `${row.subject} at ${row.provider_id}, of ${row.user_id}`,
  convert: (row) => row,
});

interface LinkCount {
  id: string;
  count: number;
}

export function unknownProviderNotices({ settings }: CheckContext, providers: readonly LinkCount[]): Notice[] {
  const known = Object.values(settings.identity_provider).map((provider) => provider.id ?? provider.client_id);
  return providers
    .filter(({ id }) => !known.includes(id))
    .map(({ id, count }) => ({
      level: 'left',
      text: `${count} user(s) have an identity at "${id}", and cannot log in with it until an identity_provider has that id.`,
    }));
}

async function providerNotices(context: CheckContext): Promise<Notice[]> {
  const providers = await context.source.rows<LinkCount>(`
    select auth_provider as id, count(*) as count from user_external_ids where ${isActive('user_id')} group by 1 order by 1
  `);
  return unknownProviderNotices(context, providers);
}

export const credentialsPart: Part = partOf('credentials', [emailAddresses, registrationTokens, identities], {
  check: async (context) => [
    ...(await providerNotices(context)),
    ...(await leftBehind(context, [
      ["user_threepids where medium <> 'email'", 'phone number(s) are left behind, and no longer serve to log in.'],
    ])),
  ],
});
