import { randomUUID } from 'node:crypto';
import { sqlFunctions } from '@ganglion/maintenance';
import { toColumn } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';
import { Members, ROOM_DELETED, ROOM_STATE_DELTA } from '@ganglion/rooms';
import type pg from 'pg';
import { OURS, type Entry } from './replica.ts';

export type Move = readonly [userId: string, membership: Membership];

const COUNT = sqlFunctions.find(({ name }) => name === 'count_new_members')!.installedName;

const memberJson = ([userId, membership]: Move) =>
  JSON.stringify({ type: 'm.room.member', state_key: userId, content: { membership } });

/** A room's memberships in Postgres, the log's entries for them, and what `Members` makes of them. */
export class WrittenRoom {
  readonly entries: Entry[] = [];
  private rows: { userId: string; position: number; membership: Membership }[] = [];

  private constructor(
    private readonly client: pg.Client,
    readonly roomId: string,
    readonly nid: number,
  ) {}

  static async create(client: pg.Client): Promise<WrittenRoom> {
    const roomId = `!${randomUUID()}:${OURS}`;
    const insert = `insert into rooms (room_id, version, published) values ($1, '11', false) returning nid`;
    return new WrittenRoom(client, roomId, (await client.query(insert, [roomId])).rows[0].nid);
  }

  get head(): number {
    return this.entries.length;
  }

  get expected(): Members {
    const members = new Members();
    for (const { userId, position, membership } of this.rows) members.add(userId, position, membership);
    return members;
  }

  /** One move is an event, and several are a state delta. The previous release counts nothing. */
  async write(moves: readonly Move[], release: 'this' | 'previous'): Promise<void> {
    const { roomId, nid } = this;
    const position = this.head + 1;
    const before = (userId: string) => this.rows.findLast((row) => row.userId === userId)?.membership;
    const news = moves.filter(([userId, membership]) => membership !== 'join' || before(userId) !== 'join');
    const [only] = moves;
    if (only && moves.length === 1) {
      const replaced = before(only[0]);
      const replaces = replaced && { json: memberJson([only[0], replaced]) };
      this.entries.push({ kind: 'event', position, record: { roomId, json: memberJson(only), replaces } });
    } else {
      const changes = news.map(([stateKey, membership]) => ({ type: 'm.room.member', stateKey, membership }));
      this.entries.push({ kind: ROOM_STATE_DELTA.name, position, record: { roomId, changes } });
    }
    this.rows.push(...news.map(([userId, membership]) => ({ userId, position, membership })));
    await this.client.query(
      'select begin_state_entry($1, $2, null, null, entry) from jsonb_array_elements($3) as entry',
      [nid, position, JSON.stringify(news.map(([userId, membership]) => ({ stateKey: toColumn(userId), membership })))],
    );
    if (release === 'this') await this.client.query(`select ${COUNT}($1)`, [nid]);
  }

  /** As `RoomPurges` does it, in either release. */
  async purge(): Promise<void> {
    this.rows = this.rows.filter(({ userId }) => userId.endsWith(`:${OURS}`));
    await this.client.query(
      'delete from memberships where room_nid = $1 and user_nid in (select nid from user_ids where user_id not like $2)',
      [this.nid, `%:${OURS}`],
    );
    this.entries.push({ kind: ROOM_DELETED.name, position: this.head + 1, record: { roomId: this.roomId } });
  }
}
