import { serverUserIdOf } from '@ganglion/users';
import { registeredServices } from '../federation/registrations.ts';
import type { CheckContext, FinalContext, Notice, Part } from '../part.ts';
import { numberOf, type Flag } from '../source/source.ts';
import { dateOf, isSet } from './columns.ts';
import { loginPolicyOf, synapseSetting, type LoginPolicy } from './policy.ts';
import { leftBehind, partOf, step, type Step } from './steps.ts';

interface User {
  name: string;
  password_hash: string | null;
  creation_ts: number | null;
  admin: Flag;
  is_guest: Flag;
  appservice_id: string | null;
  deactivated: Flag;
  is_leaving: Flag;
  is_erased: Flag;
  shadow_banned: Flag;
  locked: Flag;
  suspended: Flag;
  approved: Flag;
  expiration_ts_ms: number | null;
}

/**
 * Synapse does not record when a user was erased, and shows their events only to those who were in the room when each
 * was sent. An erasure that comes before every join has the same effect.
 */
const ERASED_AT = 1;

/** A condition for a query. Synapse may not have finished deleting what a deactivated user had. */
export const isActive = (column: string): string =>
  `not exists (select 1 from users gone where gone.name = ${column} and gone.deactivated = 1)`;

function isShutOut({ approved, expiration_ts_ms: expiry }: User, policy: LoginPolicy): boolean {
  if (policy.requiresApproval && !isSet(approved ?? true)) return true;
  return policy.expiresAccounts && expiry !== null && expiry <= Date.now();
}

const users = step({
  kind: 'accounts',
  query: `
    select name, password_hash, creation_ts, admin, is_guest, appservice_id, deactivated, shadow_banned, locked,
      suspended, approved, expiration_ts_ms, e.user_id is not null as is_erased, p.user_id is not null as is_leaving
    from users
    left join erased_users e on e.user_id = name
    left join (select distinct user_id from users_pending_deactivation) p on p.user_id = name
    left join account_validity v on v.user_id = name`,
  async *prepare(pages: AsyncIterable<User[]>, context) {
    const policy = loginPolicyOf(context.config);
    for await (const page of pages) yield page.map((user) => ({ user, policy }));
  },
  table: 'accounts',
  subject: ({ user }) => user.name,
  convert: ({ user, policy }, { config }) => ({
    user_id: user.name,
    password_hash: policy.usesPasswords && !isSet(user.deactivated) && user.password_hash ? user.password_hash : null,
    // With MAS, Synapse pays no heed to its own flag.
    admin: config.mas === undefined && isSet(user.admin),
    is_guest: isSet(user.is_guest),
    deactivated: isSet(user.deactivated),
    cleanup_pending: isSet(user.deactivated) && isSet(user.is_leaving),
    erased_at: isSet(user.is_erased) ? ERASED_AT : null,
    created_at: dateOf((user.creation_ts ?? 0) * 1000),
    appservice_id: user.appservice_id,
    locked: isSet(user.locked) || isShutOut(user, policy),
    suspended: isSet(user.suspended),
    shadow_banned: isSet(user.shadow_banned),
  }),
});

/** On Synapse, an application service's sender can have a profile, devices and keys without being registered. */
export async function unregisteredSenders({ config, settings, source }: CheckContext): Promise<Map<string, string>> {
  const senders = new Map(registeredServices({ config, settings }).map(({ service: { sender, id } }) => [sender, id]));
  const rows = await source.rows<{ name: string }>('select name from users where name = any($1)', [
    [...senders.keys()],
  ]);
  for (const { name } of rows) senders.delete(name);
  return senders;
}

export const usersAndSenders: Step = {
  count: {
    ...users.count,
    source: async (context) =>
      (await numberOf(context.source, 'select count(*) from users')) + (await unregisteredSenders(context)).size,
  },
  async copy(context: FinalContext) {
    await users.copy(context);
    const senders = [...(await unregisteredSenders(context))];
    await context.target.insert(
      'accounts',
      senders.map(([sender, id]) => ({ user_id: sender, appservice_id: id })),
    );
  },
};

async function serverUserNotices({ settings, source }: CheckContext): Promise<Notice[]> {
  const userId = serverUserIdOf(settings);
  if ((await numberOf(source, 'select count(*) from users where name = $1', [userId])) === 0) return [];
  const text = `Synapse has a user ${userId}, which is the name of Ganglion's own account. Set server_user_localpart to a name that is free.`;
  return [{ level: 'error', text }];
}

function pepperNotices(context: CheckContext): Notice[] {
  const pepper = synapseSetting(context.config, 'password_config.pepper') ?? '';
  if (pepper === (context.settings.synapse.password_pepper ?? '')) return [];
  const text = "synapse.password_pepper differs from Synapse's password_config.pepper, so no password would work.";
  return [{ level: 'final', text }];
}

async function check(context: CheckContext): Promise<Notice[]> {
  const { usesPasswords, requiresApproval, expiresAccounts } = loginPolicyOf(context.config);
  const only = (isSo: boolean, from: string, text: string): [string, string][] => (isSo ? [[from, text]] : []);
  const left = await leftBehind(context, [
    ...only(
      !usesPasswords && context.config.mas === undefined,
      "users where password_hash <> '' and deactivated = 0",
      'password(s) are left behind, because Synapse is set not to accept them at login.',
    ),
    ...only(
      requiresApproval,
      'users where not approved and deactivated = 0',
      'account(s) await approval, which Ganglion does not have. They are imported as locked.',
    ),
    ...only(
      expiresAccounts,
      `account_validity where expiration_ts_ms <= ${Date.now()} and ${isActive('user_id')}`,
      'account(s) have expired, and are imported as locked. The others will not expire.',
    ),
    ['users where user_type is not null', 'account(s) have a user type, such as bot or support. They become ordinary.'],
    ['users where consent_version is not null', 'record(s) of consent to the terms are left behind.'],
    ['ratelimit_override', 'user(s) have rate limits of their own. They get the usual ones.'],
  ]);
  return [...(await serverUserNotices(context)), ...(usesPasswords ? pepperNotices(context) : []), ...left];
}

export const usersPart: Part = partOf('accounts', [usersAndSenders], { check });
