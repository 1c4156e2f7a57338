import { toColumn } from '@ganglion/platform';
import { copyRows } from '../copy-rows.ts';
import type { FinalContext } from '../part.ts';
import { IMPORTED_ROOMS } from './plan.ts';

export const WITH_EVENTS = `select room_id from (${IMPORTED_ROOMS}) r where exists (select 1 from events e where e.room_id = r.room_id)`;

interface AliasRow {
  room_alias: string;
  room_id: string;
  creator: string | null;
}

export async function copyAliases({ source, target, problems }: FinalContext): Promise<void> {
  for await (const page of source.pages<AliasRow>('select room_alias, room_id, creator from room_aliases')) {
    const added = await target.rows<{ alias: string }>(
      `insert into room_aliases (alias, room_nid, creator)
       select alias, nid, creator from unnest($1::text[], $2::text[], $3::text[]) given(alias, room_id, creator)
       join rooms r on r.room_id = given.room_id returning alias`,
      [
        page.map((row) => toColumn(row.room_alias)),
        page.map((row) => row.room_id),
        page.map((row) => row.creator ?? ''),
      ],
    );
    const aliases = new Set(added.map(({ alias }) => alias));
    for (const { room_alias: subject, room_id: roomId } of page) {
      if (!aliases.has(toColumn(subject)))
        await problems.add({ kind: 'aliases', subject, reason: `The server has no event of its room, ${roomId}.` });
    }
  }
}

export async function copyPublished({ source, target }: FinalContext): Promise<void> {
  for await (const page of source.pages<{ room_id: string }>('select room_id from rooms where is_public'))
    await target.rows('update rooms set published = true where room_id = any($1)', [page.map((row) => row.room_id)]);
}

export function copyBlocks(context: FinalContext): Promise<void> {
  return copyRows(context, {
    kind: 'blocked rooms',
    query: 'select room_id, user_id from blocked_rooms',
    table: 'room_blocks',
    subject: (row: { room_id: string; user_id: string }) => row.room_id,
    convert: (row) => ({ room_id: row.room_id, block: 'banned', user_id: row.user_id }),
  });
}

/** Synapse marks all of a user's member events in the room. Ganglion marks the last, which a new one outdates. */
export async function copyForgotten({ source, target }: FinalContext): Promise<void> {
  const query = `
    select c.user_id, c.room_id from local_current_membership c join room_memberships m on m.event_id = c.event_id
    where c.membership in ('leave', 'ban') and m.forgotten = 1
  `;
  for await (const page of source.pages<{ user_id: string; room_id: string }>(query)) {
    await target.rows(
      `update memberships set forgotten = true where is_current and membership in ('leave', 'ban') and (user_nid, room_nid) in (
         select (select nid from user_ids u where u.user_id = given.user_id), (select nid from rooms r where r.room_id = given.room_id)
         from unnest($1::text[], $2::text[]) given(user_id, room_id)
       )`,
      [page.map((row) => row.user_id), page.map((row) => row.room_id)],
    );
  }
}
