import { Database, fromColumn, LogFollower, Metrics } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Change } from '../views/history.ts';
import { MEMBERS_AT } from './functions.ts';
import { MemberChanges, type MemberUpdate } from './member-changes.ts';
import { MemberView, type Point } from './member-view.ts';

/** The first members of each kind. A list that is shorter than `KEPT` has them all. */
interface FirstMembers {
  readonly present: readonly string[];
  readonly gone: readonly string[];
}

const HEROES = 5;
/** The user who asks may be one of them. */
const KEPT = HEROES + 1;
const PRESENT: readonly Membership[] = ['join', 'invite'];
const GONE: readonly Membership[] = ['leave', 'ban'];
const MAX_ROOMS = 20_000;

/** Nothing if the user was in a full list, since the next in line is not known. */
function after(list: readonly string[], kinds: readonly Membership[], update: MemberUpdate): typeof list | undefined {
  const { userId, membership } = update;
  if (list.length === KEPT) return list.includes(userId) ? undefined : list;
  return [...list.filter((other) => other !== userId), ...(kinds.includes(membership) ? [userId] : [])];
}

/** The members after whom a client calls a room that has no name. */
@Injectable()
export class Heroes {
  private readonly view: MemberView<FirstMembers>;

  constructor(
    private readonly db: Database,
    changes: MemberChanges,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.view = new MemberView(changes, follower, metrics, {
      name: 'heroes',
      max: MAX_ROOMS,
      read: (points) => this.read(points),
      keysOf: ({ roomId }) => [roomId],
      next: (first, update) => {
        const [present, gone] = [after(first.present, PRESENT, update), after(first.gone, GONE, update)];
        return present && gone && { present, gone };
      },
    });
  }

  /** By room ID: the first others who are joined or invited, or failing that the first who have gone. */
  async of(roomIds: readonly string[], position: number, self: string): Promise<Map<string, string[]>> {
    const found = await this.view.at(roomIds.map((key) => ({ key, position })));
    const others = (list: readonly string[] = []): string[] => list.filter((id) => id !== self).slice(0, HEROES);
    return new Map(
      roomIds.map((roomId, index) => {
        const first = found[index]?.value;
        const present = others(first?.present);
        return [roomId, present.length > 0 ? present : others(first?.gone)];
      }),
    );
  }

  private async read(points: readonly Point[]): Promise<Change<FirstMembers>[]> {
    const rows = await this.db.rows(sql<{ position: number; present: string[]; gone: string[] }>`
      select ${MEMBERS_AT.id}(r.nid, p.at, ${PRESENT}::text[], ${KEPT}) as present,
        ${MEMBERS_AT.id}(r.nid, p.at, ${GONE}::text[], ${KEPT}) as gone,
        coalesce((select max(position) from memberships where room_nid = r.nid and position <= p.at), 0) as position
      from unnest(${points.map(({ key }) => key)}::text[], ${points.map(({ position }) => position)}::bigint[])
        with ordinality as p(room_id, at, place)
      left join lateral (select nid from rooms where room_id = p.room_id offset 0) r on true
      order by place
    `);
    return rows.map(({ position, present, gone }) => ({
      position,
      value: { present: present.map(fromColumn), gone: gone.map(fromColumn) },
    }));
  }
}
