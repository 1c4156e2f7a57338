import { Database } from '@ganglion/platform';
import { FactorChanges } from '@ganglion/users';
import { sql, type RawBuilder } from 'kysely';
import { z } from 'zod';
import { operation } from '../../execution/operation.ts';
import { pageOf } from '../../execution/pages.ts';
import { flag, paging } from '../../execution/values.ts';
import { Targets, user } from '../targets.ts';

const entry = z.object({
  user_id: z.string(),
  admin: z.boolean(),
  totp: z.boolean(),
  passkeys: z.int(),
  recovery_codes: z.int(),
});
type Entry = z.output<typeof entry>;

const factorsWhere = (condition: RawBuilder<unknown>): RawBuilder<Entry> => sql<Entry>`
  select user_id, admin, exists (select from totp_secrets where user_id = a.user_id) as totp,
    (select count(*) from passkeys where user_id = a.user_id) as passkeys,
    (select count(*) from recovery_codes where user_id = a.user_id) as recovery_codes
  from accounts a where ${condition}
`;

export const listSecondFactors = operation({
  name: 'users second-factors',
  help: 'list who has which second factors',
  kind: 'query',
  args: { user: user.optional(), missing: flag('list the people who have none'), ...paging },
  result: z.array(entry),
  inject: { db: Database, targets: Targets },
  async run(args, { db, targets }) {
    if (args.user !== undefined) {
      return pageOf(db, factorsWhere(sql`user_id = ${await targets.userId(args.user)}`), ['user_id'], args);
    }
    const condition = args.missing
      ? sql`not (has_second_factor or deactivated or is_guest or is_server) and appservice_id is null`
      : sql`has_second_factor`;
    return pageOf(db, factorsWhere(condition), ['user_id'], args);
  },
});

export const resetSecondFactors = operation({
  name: 'users reset-second-factors',
  help: "remove an account's authenticator app, passkeys and recovery codes, and sign its browsers out",
  kind: 'action',
  args: { user },
  positional: ['user'],
  result: z.object({ user_id: z.string() }),
  inject: { targets: Targets, changes: FactorChanges },
  async run(args, { targets, changes }) {
    const userId = await targets.userId(args.user);
    await changes.reset(userId);
    return { user_id: userId };
  },
});
