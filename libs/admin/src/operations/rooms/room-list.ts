import { Database, ServerIdentity, toColumn } from '@ganglion/platform';
import { FOR_EVER } from '@ganglion/rooms';
import { foldText } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { z } from 'zod';
import type { Page } from '../../execution/page.ts';
import { allOf, pageOf } from '../../execution/pages.ts';
import { paging } from '../../execution/values.ts';
import { stateField } from '../json-fields.ts';

/** The names are those of Synapse's admin API. */
export const roomEntry = z.object({
  room_id: z.string(),
  name: z.string().nullable(),
  canonical_alias: z.string().nullable(),
  joined_members: z.int(),
  joined_local_members: z.int(),
  version: z.string(),
  creator: z.string().nullable(),
  encryption: z.string().nullable(),
  federatable: z.boolean(),
  /** Whether it is in the directory. */
  public: z.boolean(),
  join_rules: z.string().nullable(),
  guest_access: z.string().nullable(),
  history_visibility: z.string().nullable(),
  state_events: z.int(),
  room_type: z.string().nullable(),
  topic: z.string().nullable(),
  avatar: z.string().nullable(),
});
export type RoomEntry = Readonly<z.output<typeof roomEntry>>;

const SEARCH_BATCH = 1000;
/** Characters of a name. One can be as long as an event. */
const MAX_SEARCHED = 1000;

const ORDERS = [
  'name',
  'canonical_alias',
  'joined_members',
  'joined_local_members',
  'version',
  'creator',
  'encryption',
  'federatable',
  'public',
  'join_rules',
  'guest_access',
  'history_visibility',
  'state_events',
] as const;

export const roomFilter = {
  search: z.string().optional().describe('only the room with this ID, or those with this in their name or alias'),
  published: z.boolean().optional().describe('only those in the directory'),
  empty: z.boolean().optional().describe('only those that nobody is in'),
  order_by: z.enum(ORDERS).default('name').describe('the field to sort by'),
  ...paging,
};

const content = (name: string, key: string): RawBuilder<unknown> => stateField(`m.room.${name}`, 'content', key);

/** Anyone can write anything there, and one odd room must not make a tool refuse the whole list. */
const choice = (name: string, ...known: string[]): RawBuilder<unknown> =>
  sql`substring(${content(name, name)} from ${sql.lit(`^(${known.join('|')})$`)})`;

/** How many of a server's users are joined, or with no name of all. Null while `member_counts` is behind the room. */
const counted = (serverName: string): RawBuilder<unknown> => sql`(
  select coalesce((
    select joined from member_counts where room_nid = r.nid and server_name = ${serverName} order by position desc limit 1
  ), 0)
  where members_counted_to(r.nid) >= (select max(position) from memberships where room_nid = r.nid)
)`;

@Injectable()
export class RoomList {
  constructor(
    private readonly db: Database,
    private readonly identity: ServerIdentity,
  ) {}

  /** Without those that are known only by an invite, or have been deleted. */
  async list(filter: z.output<z.ZodObject<typeof roomFilter>>): Promise<Page<RoomEntry>> {
    const { search, published, empty } = filter;
    const condition = allOf(
      search !== undefined && sql`room_id = any(${[toColumn(search), ...(await this.named(search))]}::text[])`,
      published !== undefined && sql`public = ${published}`,
      empty !== undefined && sql`(joined_members = 0) = ${empty}`,
    );
    return pageOf(this.db, this.rooms(condition), [filter.order_by, 'room_id'], filter);
  }

  async find(roomId: string): Promise<RoomEntry | undefined> {
    return (await this.db.rows(this.rooms(sql`room_id = ${roomId}`)))[0];
  }

  /** The rooms that have this in their name or alias. */
  private async named(search: string): Promise<string[]> {
    const term = foldText(search);
    const found: string[] = [];
    for (let after: number | undefined = 0; after !== undefined;) {
      const rows: { nid: number; room_id: string; names: (string | null)[] }[] = await this.db.rows(sql`
        select nid, room_id, array[
          left(${content('name', 'name')}, ${MAX_SEARCHED}), left(${content('canonical_alias', 'alias')}, ${MAX_SEARCHED})
        ] as names
        from rooms r where nid > ${after} order by nid limit ${SEARCH_BATCH}
      `);
      for (const { room_id: roomId, names } of rows)
        if (names.some((name) => name !== null && foldText(name).includes(term))) found.push(roomId);
      after = rows[SEARCH_BATCH - 1]?.nid;
    }
    return found;
  }

  private rooms(condition: RawBuilder<unknown>): RawBuilder<RoomEntry> {
    const joined = sql`from memberships m where m.room_nid = r.nid and is_current and membership = 'join'`;
    const isLocal = sql`(select substr(user_id, strpos(user_id, ':') + 1) from user_ids where nid = m.user_nid) = ${this.identity.serverName}`;
    return sql<RoomEntry>`
      select * from (
        select room_id, ${content('name', 'name')} as name, ${content('canonical_alias', 'alias')} as canonical_alias,
          coalesce(${counted('')}, (select count(*) ${joined})) as joined_members,
          coalesce(${counted(this.identity.serverName)}, (select count(*) ${joined} and ${isLocal})) as joined_local_members,
          version, ${stateField('m.room.create', 'sender')} as creator, ${content('encryption', 'algorithm')} as encryption,
          ${content('create', 'm.federate')} is distinct from 'false' as federatable, published as public,
          ${content('join_rules', 'join_rule')} as join_rules, ${choice('guest_access', 'can_join', 'forbidden')} as guest_access,
          ${choice('history_visibility', 'invited', 'joined', 'shared', 'world_readable')} as history_visibility,
          (select count(*) from room_state where room_nid = r.nid and replaced_at = ${sql.lit(FOR_EVER)}) as state_events,
          ${content('create', 'type')} as room_type, ${content('topic', 'topic')} as topic, ${content('avatar', 'url')} as avatar
        from rooms r
      ) rooms where creator is not null and ${condition}
    `;
  }
}
