import { Database, LogFollower, Metrics } from '@ganglion/platform';
import { serverNameOf } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Change } from '../views/history.ts';
import { MemberChanges, type MemberUpdate } from './member-changes.ts';
import { MemberCounter } from './member-counter.ts';
import { stepOf } from './member-counts.ts';
import { MemberView, type Point } from './member-view.ts';

/** How many users of each server are joined. A server with none is left out. */
type Servers = ReadonlyMap<string, number>;

const MAX_ROOMS = 20_000;

function after(servers: Servers, update: Required<MemberUpdate>): Servers {
  const step = stepOf(update, 'join');
  if (step === 0) return servers;
  const server = serverNameOf(update.userId) ?? '';
  const joined = (servers.get(server) ?? 0) + step;
  const next = new Map(servers).set(server, joined);
  if (joined === 0) next.delete(server);
  return next;
}

/** The servers that have a joined user in a room, ours included. It costs by the servers, and not by the members. */
@Injectable()
export class RoomServers {
  private readonly view: MemberView<Servers>;

  constructor(
    private readonly db: Database,
    private readonly counter: MemberCounter,
    private readonly follower: LogFollower,
    changes: MemberChanges,
    metrics: Metrics,
  ) {
    this.view = new MemberView(changes, follower, metrics, {
      name: 'room_servers',
      max: MAX_ROOMS,
      read: (points) => this.read(points),
      keysOf: ({ roomId }) => [roomId],
      next: after,
    });
  }

  /** Those that are in the room at any of the positions, in no order. */
  async at(roomId: string, ...positions: number[]): Promise<Set<string>> {
    const found = await this.view.at(positions.map((position) => ({ key: roomId, position })));
    return new Set(found.flatMap((servers) => [...(servers?.value.keys() ?? [])]));
  }

  /** As far as the follower has come. Those with the most members come first. */
  async largestFirst(roomId: string): Promise<string[]> {
    const [servers] = await this.view.at([{ key: roomId, position: this.follower.position }]);
    return [...(servers?.value ?? [])].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1)).map(([server]) => server);
  }

  private async read(points: readonly Point[]): Promise<Change<Servers>[]> {
    const [roomIds, positions] = [points.map(({ key }) => key), points.map(({ position }) => position)];
    await this.counter.catchUp(roomIds, positions);
    // The recursion steps through the index from one server to the next.
    const rows = await this.db.rows(sql<{ position: number; servers: [string, number][] }>`
      select s.* from unnest(${roomIds}::text[], ${positions}::bigint[]) with ordinality as p(room_id, at, place)
      left join lateral (select nid from rooms where room_id = p.room_id offset 0) r on true
      cross join lateral (
        with recursive known(name) as (
          select '' collate "C"
          union all
          select (select min(server_name) from member_counts where room_nid = r.nid and server_name > name)
          from known where name is not null
        )
        select coalesce(max(position), 0) as position,
          coalesce(json_agg(json_build_array(name, joined)) filter (where name <> '' and joined > 0), '[]') as servers
        from known cross join lateral (
          select * from member_counts where room_nid = r.nid and server_name = name and position <= p.at
          order by position desc limit 1
        ) c
      ) s
      order by place
    `);
    return rows.map(({ position, servers }) => ({ position, value: new Map(servers) }));
  }
}
