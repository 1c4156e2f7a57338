import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, expectLevel, type DatabaseWork } from '../../harness/cold-replica.ts';
import { state, V1, withState } from '../../harness/rooms.ts';
import { listOf, Slider } from '../../harness/sliding.ts';
import { addCrowd, SIZES } from './crowd.ts';

/** Each new connection reads pages of the catalog. */
const ONE_CONNECTION = { GANGLION_DATABASE_POOL_SIZE: '1' };
const LAZY = JSON.stringify({ room: { state: { lazy_load_members: true } } });

interface Crowded {
  readonly roomId: string;
  readonly size: number;
  readonly creator: Client;
  /** Has yet to join. */
  readonly visitor: Client;
}

export function membersSuite(cluster: Cluster): void {
  /** One room of each size. They have no name, so a summary needs their heroes. */
  async function crowdedRooms(options: object = {}): Promise<Crowded[]> {
    const rooms: Crowded[] = [];
    for (const size of SIZES) {
      const [creator, visitor] = await Promise.all([cluster.user(), cluster.user()]);
      const roomId = await creator.createRoom({ preset: 'public_chat', ...options });
      await addCrowd(cluster, roomId, size, [cluster.serverName, 'a.test', 'b.test']);
      rooms.push({ roomId, size, creator, visitor });
    }
    await cluster.sql('analyze');
    return rooms;
  }

  async function expectLevelIn<Room>(cold: ColdReplica, rooms: Room[], act: (room: Room) => Promise<unknown>) {
    const work: DatabaseWork[] = [];
    for (const room of rooms) work.push(await cold.workOf(() => act(room)));
    expectLevel(work[1]!, work[2]!);
  }

  // A replica is cold for these rooms until it reads them, so the first step to read all members would show it.
  it('costs a sync the same', async () => {
    const rooms = await Promise.all(
      (await crowdedRooms()).map(async (room) => {
        const since = (await room.creator.sync({ filter: LAZY })).next_batch;
        await room.visitor.join(room.roomId);
        await room.creator.say(room.roomId, 'Hello');
        return { ...room, since };
      }),
    );
    await using cold = await ColdReplica.start(cluster, 'sync', ONE_CONNECTION);
    await expectLevelIn(cold, rooms, async ({ roomId, size, creator, visitor, since }) => {
      const { rooms: synced, device_lists: devices } = await creator.via(cold).sync({ filter: LAZY, since });
      expect(synced.join[roomId].summary['m.joined_member_count']).toBe(size + 2);
      expect(devices.changed).toEqual([visitor.userId]);
    });
    await expectLevelIn(cold, rooms, async ({ roomId, creator, visitor }) => {
      const { rooms: synced, presence } = await visitor.via(cold).sync({ filter: LAZY });
      expect(synced.join[roomId].summary['m.heroes']).toHaveLength(5);
      expect(presence.events.map(({ sender }: any) => sender)).toContain(creator.userId);
    });
    await expectLevelIn(cold, rooms, async ({ roomId, size, visitor }) => {
      const request = listOf(
        { required_state: [['m.room.member', '$LAZY']] },
        { extensions: { e2ee: { enabled: true } } },
      );
      expect((await new Slider(visitor.via(cold), request).room(roomId)).joined_count).toBe(size + 2);
    });
  });

  it('costs a join, a message, an invite, a leave and a look at the room the same', async () => {
    const lobby = await (await cluster.user()).createRoom({ preset: 'public_chat' });
    const allow = [{ type: 'm.room_membership', room_id: lobby }];
    const rooms = await crowdedRooms({
      ...withState(state('join_rules', { join_rule: 'restricted', allow })),
      power_level_content_override: { invite: 0 },
    });
    for (const { visitor } of rooms) await visitor.join(lobby);
    await using cold = await ColdReplica.start(cluster, 'client-api', ONE_CONNECTION);
    await expectLevelIn(cold, rooms, ({ roomId, visitor }) => visitor.via(cold).join(roomId));
    await expectLevelIn(cold, rooms, ({ roomId, visitor }) => visitor.via(cold).say(roomId, 'Hello'));
    await expectLevelIn(cold, rooms, async ({ roomId, visitor }) => {
      const { chunk } = await visitor.via(cold).get(path`/rooms/${roomId}/members`, { membership: 'invite' });
      expect(chunk).toEqual([]);
    });
    await expectLevelIn(cold, rooms, async ({ roomId, size, visitor }) => {
      expect((await visitor.via(cold).get(V1 + path`/room_summary/${roomId}`)).num_joined_members).toBe(size + 2);
    });
    // With the creator gone, one of the crowd has to vouch for the join.
    await expectLevelIn(cold, rooms, async ({ roomId, creator, visitor }) => {
      await creator.via(cold).leave(roomId);
      await visitor.via(cold).leave(roomId);
      await visitor.via(cold).join(roomId);
      await visitor.via(cold).invite(roomId, creator);
    });
  });
}
