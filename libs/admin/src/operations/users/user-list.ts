import { Database, notFound, toColumn } from '@ganglion/platform';
import { foldedId, foldName } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { z } from 'zod';
import type { Page } from '../../execution/page.ts';
import { allOf, millisecondsOf, pageOf } from '../../execution/pages.ts';
import { paging } from '../../execution/values.ts';
import { textIn } from '../json-fields.ts';

/** The names are those of Synapse's admin API. */
export const userEntry = z.object({
  name: z.string(),
  displayname: z.string().nullable(),
  avatar_url: z.string().nullable(),
  admin: z.boolean(),
  is_guest: z.boolean(),
  deactivated: z.boolean(),
  erased: z.boolean(),
  locked: z.boolean(),
  suspended: z.boolean(),
  shadow_banned: z.boolean(),
  creation_ts: z.int(),
  last_seen_ts: z.int().nullable(),
});
export type UserEntry = Readonly<z.output<typeof userEntry>>;

const FLAGS = ['admin', 'is_guest', 'deactivated', 'locked', 'suspended', 'shadow_banned'] as const;
const only = (what: string): z.ZodOptional<z.ZodBoolean> => z.boolean().optional().describe(`only ${what}`);

export const userFilter = {
  search: z.string().optional().describe('only those whose ID or display name has this in it'),
  admin: only('admins'),
  is_guest: only('guests'),
  deactivated: only('deactivated accounts'),
  locked: only('locked accounts'),
  suspended: only('suspended accounts'),
  shadow_banned: only('shadow-banned accounts'),
  order_by: z
    .enum(['name', 'displayname', 'avatar_url', 'creation_ts', 'last_seen_ts', ...FLAGS])
    .default('name')
    .describe('the field to sort by'),
  ...paging,
};

const usersWhere = (condition: RawBuilder<unknown>): RawBuilder<UserEntry> => sql<UserEntry>`
  select user_id as name, ${textIn(sql`p.json`, 'displayname')} as displayname,
    ${textIn(sql`p.json`, 'avatar_url')} as avatar_url, admin, is_guest, deactivated, erased, locked, suspended,
    shadow_banned, ${millisecondsOf('a.created_at')} as creation_ts,
    (select max(${millisecondsOf('last_seen_at')}) from devices where user_id = a.user_id) as last_seen_ts
  from accounts a left join profiles p using (user_id) where ${condition}
`;

@Injectable()
export class UserList {
  constructor(private readonly db: Database) {}

  list(filter: z.output<z.ZodObject<typeof userFilter>>): Promise<Page<UserEntry>> {
    const part = filter.search === undefined ? undefined : foldName(filter.search);
    const condition = allOf(
      part !== undefined && sql`strpos(${foldedId('user_id')}, ${part}) > 0 or strpos(folded_name, ${part}) > 0`,
      ...FLAGS.map((name) => filter[name] !== undefined && sql`${sql.ref(name)} = ${filter[name]}`),
    );
    return pageOf(this.db, usersWhere(condition), [filter.order_by, 'name'], filter);
  }

  async show(userId: string): Promise<UserEntry> {
    const [entry] = await this.db.rows(usersWhere(sql`user_id = ${toColumn(userId)}`));
    if (entry === undefined) throw notFound(`There is no user ${userId}`);
    return entry;
  }
}
