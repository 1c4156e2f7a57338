import { messageOf } from '@ganglion/platform';
import { masSecretOf, serverUserIdOf, storedMasHash } from '@ganglion/users';
import { leftBehind, partOf, serverSuffix, type Step } from '../accounts/steps.ts';
import { unregisteredSenders, usersAndSenders, usersPart } from '../accounts/users.ts';
import type { CheckContext, FinalContext, Notice, Part } from '../part.ts';
import { numberOf } from '../source/source.ts';
import { inMas, masConfigOf, ofActiveAccounts, USER_ID } from './steps.ts';

interface User {
  user_id: string;
  created_at: Date;
  admin: boolean;
  locked: boolean;
  deactivated: boolean;
}

interface Password {
  user_id: string;
  hashed_password: string;
  version: number;
}

/** A condition on `users`, given the placeholder of the policy's `admin_users`. */
export const isAdmin = (adminUsers: string): string => `(can_request_admin or username = any(${adminUsers}))`;

async function countOnlyInMas(context: CheckContext): Promise<number> {
  const senders = await unregisteredSenders(context);
  const pages = inMas(context).source.pages<{ id: string }>(
    `select ${USER_ID} as id from users`,
    serverSuffix(context),
  );
  let count = 0;
  for await (const page of pages) {
    const ids = page.map(({ id }) => id).filter((id) => !senders.has(id));
    count += ids.length - (await numberOf(context.source, 'select count(*) from users where name = any($1)', [ids]));
  }
  return count;
}

/** MAS decides who is locked and who is an admin. An account that either of the two has deactivated stays so. */
async function mergeUsers(context: FinalContext): Promise<void> {
  const pages = inMas(context).source.pages<User>(
    `select ${USER_ID} as user_id, created_at, ${isAdmin('$2')} as admin, locked_at is not null as locked,
       deactivated_at is not null as deactivated
     from users`,
    [...serverSuffix(context), masConfigOf(context).adminUsers],
  );
  for await (const page of pages) {
    await context.target.rows(
      `insert into accounts as a (user_id, created_at, admin, locked, deactivated)
       select user_id, created_at, admin, locked, deactivated from json_populate_recordset(null::accounts, $1)
       on conflict (user_id) do update set admin = excluded.admin, locked = excluded.locked,
         deactivated = a.deactivated or excluded.deactivated,
         cleanup_pending = a.cleanup_pending or excluded.deactivated and not a.deactivated`,
      [JSON.stringify(page)],
    );
    context.progress.advance(page.length);
  }
}

const users: Step = {
  count: {
    ...usersAndSenders.count,
    source: async (context) => (await usersAndSenders.count.source(context)) + (await countOnlyInMas(context)),
  },
  async copy(context) {
    await usersAndSenders.copy(context);
    await mergeUsers(context);
  },
};

/** MAS keeps a user's earlier passwords too. */
const PASSWORDS = `
  select distinct on (p.user_id) ${USER_ID} as user_id, hashed_password, version
  from user_passwords p join users u on u.user_id = p.user_id where deactivated_at is null
  order by p.user_id, p.created_at desc`;

function hashOf({ hashed_password: hash, version }: Password, context: CheckContext): string {
  const scheme = masConfigOf(context).schemes.get(version);
  if (scheme === undefined) throw new Error(`MAS's config has no password scheme of version ${version}.`);
  return storedMasHash({ hash, isNormalised: scheme.isNormalised, secretName: scheme.secret && String(version) });
}

const passwords: Step = {
  count: {
    kind: 'passwords',
    source: async (context) =>
      masConfigOf(context).usesPasswords
        ? numberOf(inMas(context).source, `select count(*) from (${PASSWORDS}) p`, serverSuffix(context))
        : 0,
    target: 'select count(password_hash) from accounts',
  },
  async copy(context) {
    if (!masConfigOf(context).usesPasswords) return;
    const pages = inMas(context).source.pages<Password>(PASSWORDS, serverSuffix(context));
    for await (const page of ofActiveAccounts<Password>('passwords', (row) => row.user_id)(pages, context)) {
      const hashes = new Map<string, string>();
      for (const row of page) {
        try {
          hashes.set(row.user_id, hashOf(row, context));
        } catch (error) {
          await context.problems.add({ kind: 'passwords', subject: row.user_id, reason: messageOf(error) });
        }
      }
      await context.target.rows(
        `update accounts set password_hash = p.hash from unnest($1::text[], $2::text[]) as p(id, hash)
         where user_id = any($1) and user_id = p.id`,
        [[...hashes.keys()], [...hashes.values()]],
      );
    }
  },
};

async function schemeNotices(context: CheckContext): Promise<Notice[]> {
  const { schemes, usesPasswords } = masConfigOf(context);
  const used = await inMas(context).source.rows<{ version: number; count: number }>(
    `select version, count(*) from (${PASSWORDS}) p group by version order by version`,
    serverSuffix(context),
  );
  return used.flatMap(({ version, count }): Notice[] => {
    const scheme = schemes.get(version);
    if (scheme === undefined) {
      const cause = usesPasswords ? `its config has no scheme of version ${version}` : 'it is set not to accept them';
      return [{ level: 'left', text: `${count} password(s) of MAS's are left behind, because ${cause}.` }];
    }
    if (scheme.secret === undefined || masSecretOf(context.settings, String(version))?.equals(scheme.secret)) return [];
    const text = `mas_password_scheme.${version}.secret differs from MAS's ${scheme.setting}, so ${count} password(s) would not work.`;
    return [{ level: 'final', text }];
  });
}

async function serverUserNotices(context: CheckContext): Promise<Notice[]> {
  const userId = serverUserIdOf(context.settings);
  const query = `select count(*) from users where ${USER_ID} = $2`;
  if ((await numberOf(inMas(context).source, query, [...serverSuffix(context), userId])) === 0) return [];
  const text = `MAS has a user ${userId}, which is the name of Ganglion's own account. Set server_user_localpart to a name that is free.`;
  return [{ level: 'error', text }];
}

export const masUsersPart: Part = partOf('accounts', [users, passwords], {
  check: async (context) => [
    ...((await usersPart.check?.(context)) ?? []),
    ...(await serverUserNotices(context)),
    ...(await schemeNotices(context)),
    ...(await leftBehind(inMas(context), [
      ['user_terms', 'record(s) of consent to the terms in MAS are left behind.'],
    ])),
  ],
});
