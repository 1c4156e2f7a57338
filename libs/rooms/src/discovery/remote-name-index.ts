import { Database, fromColumn, ServerIdentity } from '@ganglion/platform';
import { parseStoredPdu } from '@ganglion/protocol';
import { appearanceOf, foldName } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { MemberCounter } from '../members/member-counter.ts';
import { FOR_EVER } from '../storage/range.ts';

const BATCH_SIZE = 500;
/** Characters of a name that can be searched, which is as many as our own users' names may have. */
const MAX_NAME = 256;

interface Cursor {
  readonly nid: number;
  readonly state_position: number;
  readonly position: number;
  readonly key_nid: number;
}

/** The last two are given only for the current member event of another server's user. */
interface Entry {
  readonly position: number;
  readonly key_nid: number;
  readonly event_nid: number;
  readonly user_id: string | null;
  readonly json: string | null;
}

/** Undefined unless the event is a join. */
function nameIn(json: string): string | undefined {
  const { content } = parseStoredPdu(json);
  if (content['membership'] !== 'join') return undefined;
  const start = (text: string): string =>
    Array.from(text.slice(0, 2 * MAX_NAME))
      .slice(0, MAX_NAME)
      .join('');
  return start(foldName(start(appearanceOf(content).displayname ?? '')));
}

/**
 * Fills `remote_names` from each room's changes of state, off the path of a join. Any replica may do it: a batch
 * commits only together with the move of the room's cursor from which it was read.
 */
@Injectable()
export class RemoteNameIndex {
  /** Searches share the work. */
  private readonly batches = new Map<string, Promise<boolean>>();

  constructor(
    private readonly db: Database,
    private readonly counter: MemberCounter,
    private readonly identity: ServerIdentity,
  ) {}

  /** Among the federated rooms `r` that meet the condition. */
  async roomsBehind(condition: RawBuilder<unknown>): Promise<string[]> {
    const rows = await this.db.rows(sql<{ room_id: string }>`
      select room_id from rooms r left join remote_name_cursors c on c.room_nid = r.nid
      where federates and ${condition}
        and (c.room_nid is null or (c.position, c.key_nid) < (r.state_position, ${sql.lit(FOR_EVER)}))
    `);
    return rows.map(({ room_id: roomId }) => roomId);
  }

  /** Indexes one batch, and gives whether the room may have more. */
  advance(roomId: string): Promise<boolean> {
    const shared = this.batches.get(roomId);
    // That batch may have been read before the caller's last change.
    if (shared) return shared.then(() => true);
    const batch = this.indexBatch(roomId).finally(() => this.batches.delete(roomId));
    this.batches.set(roomId, batch);
    return batch;
  }

  private async indexBatch(roomId: string): Promise<boolean> {
    const [from] = await this.db.rows(sql<Cursor>`
      select nid, state_position, coalesce(c.position, 0) as position, coalesce(c.key_nid, 0) as key_nid
      from rooms r left join remote_name_cursors c on c.room_nid = r.nid where room_id = ${roomId} and federates
    `);
    if (from === undefined || (from.position >= from.state_position && from.key_nid === FOR_EVER)) return false;
    // A search reads `local_members` for every room that is indexed.
    await this.counter.catchUp([roomId], [from.state_position]);
    const entries = await this.entriesAfter(from);
    const last = entries[BATCH_SIZE - 1];
    const isMoved = await this.store(from, last ?? { position: from.state_position, key_nid: FOR_EVER }, entries);
    return !isMoved || last !== undefined;
  }

  private entriesAfter(from: Cursor): Promise<Entry[]> {
    return this.db.rows(sql<Entry>`
      select s.position, s.key_nid, s.event_nid, k.state_key as user_id,
        (select json from events where nid = s.event_nid and k.state_key is not null) as json
      from (
        select * from room_state
        where room_nid = ${from.nid} and position between ${from.position} and ${from.state_position}
          and (position + 0, key_nid) > (${from.position}, ${from.key_nid})
        order by position, key_nid limit ${sql.lit(BATCH_SIZE)}
      ) s left join lateral (
        select state_key from state_keys
        where nid = s.key_nid and s.is_member and s.replaced_at = ${sql.lit(FOR_EVER)}
          and substr(state_key, strpos(state_key, ':') + 1) <> ${this.identity.serverName}
        offset 0
      ) k on true
      order by s.position, s.key_nid
    `);
  }

  /** False if another replica has moved the cursor first. */
  private async store(from: Cursor, to: Pick<Cursor, 'position' | 'key_nid'>, entries: Entry[]): Promise<boolean> {
    const members = entries.flatMap(({ user_id: userId, json, ...entry }) =>
      userId === null || json === null ? [] : { ...entry, userId, name: nameIn(json) },
    );
    const joined = members.filter(({ name }) => name !== undefined);
    const gone = members.filter(({ name }) => name === undefined);
    // The events' locks put this in order with their redaction and their deletion.
    const moved = await this.db.rows(sql`
      with moved as (
        insert into remote_name_cursors as c (room_nid, position, key_nid) values (${from.nid}, ${to.position}, ${to.key_nid})
        on conflict (room_nid) do update set position = excluded.position, key_nid = excluded.key_nid
        where (c.position, c.key_nid) = (${from.position}, ${from.key_nid}) returning room_nid
      ), removed as (
        delete from remote_names
        where room_nid = (select room_nid from moved) and key_nid = any(${gone.map((entry) => entry.key_nid)}::bigint[])
      ), added as (
        insert into remote_names (room_nid, key_nid, position, event_nid, user_id, folded_id, folded_name)
        select room_nid, key_nid, position, event_nid, user_id, folded_id, case when is_redacted then '' else name end
        from moved, unnest(
          ${joined.map((entry) => entry.key_nid)}::bigint[], ${joined.map((entry) => entry.position)}::bigint[],
          ${joined.map((entry) => entry.event_nid)}::bigint[], ${joined.map(({ userId }) => userId)}::text[],
          ${joined.map(({ userId }) => foldName(fromColumn(userId)))}::text[], ${joined.map(({ name }) => name)}::text[]
        ) as given(key_nid, position, event_nid, user_id, folded_id, name)
        cross join lateral (
          select redacted_by_nid is not null as is_redacted from events where nid = event_nid for share
        ) e
        on conflict (room_nid, key_nid) do update
        set position = excluded.position, event_nid = excluded.event_nid, folded_name = excluded.folded_name
      )
      select from moved
    `);
    return moved.length > 0;
  }
}
