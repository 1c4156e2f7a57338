import { Database, LogFollower, Metrics } from '@ganglion/platform';
import { isServerName, serverNameOf, type Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Change } from '../views/history.ts';
import { MemberChanges, type MemberUpdate } from './member-changes.ts';
import { MemberCounter } from './member-counter.ts';
import { MemberView, type Point } from './member-view.ts';

export interface RoomPosition {
  readonly roomId: string;
  readonly position: number;
}

export interface Counts {
  readonly joined: number;
  readonly invited: number;
  /** About how many changes of membership there have been, which is what `RoomMembers` would read. */
  readonly changes: number;
  /** The position of the last of them. */
  readonly changedAt: number;
}

const NONE: Counts = { joined: 0, invited: 0, changes: 0, changedAt: 0 };
const ALL_SERVERS = '';
const MAX_ENTRIES = 50_000;

/** A server name has no space. */
const keyOf = (server: string, roomId: string): string => `${server} ${roomId}`;
const serverIn = ({ key }: Point): string => key.slice(0, key.indexOf(' '));
const roomIn = ({ key }: Point): string => key.slice(key.indexOf(' ') + 1);

/** What an update adds to the count of those with a membership. */
export const stepOf = ({ before, membership }: Required<MemberUpdate>, counted: Membership): number =>
  Number(membership === counted) - Number(before === counted);

/** How many are joined and invited, in a room or from one server, at any position. It reads no membership. */
@Injectable()
export class MemberCounts {
  private readonly view: MemberView<Counts>;

  constructor(
    private readonly db: Database,
    private readonly counter: MemberCounter,
    private readonly follower: LogFollower,
    changes: MemberChanges,
    metrics: Metrics,
  ) {
    this.view = new MemberView(changes, follower, metrics, {
      name: 'member_counts',
      max: MAX_ENTRIES,
      read: (points) => this.read(points),
      keysOf: ({ roomId, userId }) => [keyOf(ALL_SERVERS, roomId), keyOf(serverNameOf(userId) ?? '', roomId)],
      next: ({ joined, invited, changes: soFar }, update) => ({
        joined: joined + stepOf(update, 'join'),
        invited: invited + stepOf(update, 'invite'),
        changes: soFar + 1,
        changedAt: update.position,
      }),
    });
  }

  /**
   * A lookup that answers for these places, which may be events. Asking it for another is a fault in the caller, and
   * throws. With a server, it counts only that server's users.
   */
  async at(places: readonly RoomPosition[], server?: string): Promise<(place: RoomPosition) => Counts> {
    if (server !== undefined && !isServerName(server)) return () => NONE;
    const values = await this.view.at(
      places.map(({ roomId, position }) => ({ key: keyOf(server ?? ALL_SERVERS, roomId), position })),
    );
    const found = new Map(places.map(({ roomId, position }, index) => [`${position} ${roomId}`, values[index]]));
    return ({ roomId, position }) => {
      const counts = found.get(`${position} ${roomId}`)?.value;
      if (counts === undefined) throw new Error('The member counts at that position were not loaded');
      return counts;
    };
  }

  /** Without a position, as far as the follower has come. */
  async of(roomId: string, position: number = this.follower.position, server?: string): Promise<Counts> {
    return (await this.at([{ roomId, position }], server))({ roomId, position });
  }

  /** Whether a user of that server is joined. */
  async hasServer(roomId: string, server: string, position?: number): Promise<boolean> {
    return (await this.of(roomId, position, server)).joined > 0;
  }

  /** Whether the server has had a joined user all the time from a position until now. */
  async hasServerSince(roomId: string, server: string, since: number): Promise<boolean> {
    const { position } = this.follower;
    const now = await this.of(roomId, position, server);
    if (now.joined === 0 || now.changedAt <= since) return now.joined > 0;
    await this.counter.catchUp([roomId], [position]);
    const { stayed } = await this.db.row(sql<{ stayed: boolean }>`
      with own as not materialized (
        select * from member_counts where room_nid = (select nid from rooms where room_id = ${roomId}) and server_name = ${server}
      )
      select exists (select from own where position <= ${since}) and not exists (
        select from own where joined = 0 and position >= (select max(position) from own where position <= ${since})
      ) as stayed
    `);
    return stayed;
  }

  private async read(points: readonly Point[]): Promise<Change<Counts>[]> {
    const [roomIds, positions] = [points.map(roomIn), points.map(({ position }) => position)];
    await this.counter.catchUp(roomIds, positions);
    const rows = await this.db.rows(sql<Counts>`
      select coalesce(c.joined, 0) as joined, coalesce(c.invited, 0) as invited, coalesce(c.changes, 0) as changes,
        coalesce(c.position, 0) as "changedAt"
      from unnest(${roomIds}::text[], ${points.map(serverIn)}::text[], ${positions}::bigint[])
        with ordinality as p(room_id, server_name, position, place)
      left join lateral (
        select * from member_counts
        where room_nid = (select nid from rooms where room_id = p.room_id) and server_name = p.server_name
          and position <= p.position
        order by position desc limit 1
      ) c on true
      order by place
    `);
    return rows.map((value) => ({ position: value.changedAt, value }));
  }
}
