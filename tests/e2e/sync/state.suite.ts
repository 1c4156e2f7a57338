import * as fc from 'fast-check';
import { path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { idsOf, users } from '../../harness/rooms.ts';
import { agreed, contentOf, timelineLimit } from './reading.ts';

const LAZY = { state: { lazy_load_members: true } };
const membersIn = ({ events }: any) =>
  events
    .filter((e: any) => e.type === 'm.room.member')
    .map((e: any) => e.state_key)
    .sort();
const sortedIds = (...clients: { userId: string }[]) => clients.map(({ userId }) => userId).sort();

export function stateSuite(cluster: Cluster) {
  it('gives the state before a limited timeline, or after it when asked', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom({ name: 'Old' });
    const since = await alice.token();
    for (const name of ['Gap', 'Timeline']) await alice.setState(roomId, 'm.room.name', { name });
    const room = async (values: object) =>
      (await agreed(cluster, alice, { since, filter: timelineLimit(1), ...values })).rooms.join[roomId];
    expect((await room({})).state.events.map(({ content }: any) => content)).toEqual([{ name: 'Gap' }]);
    for (const [parameter, field] of [
      ['use_state_after', 'state_after'],
      ['org.matrix.msc4222.use_state_after', 'org.matrix.msc4222.state_after'],
    ] as const) {
      const after = await room({ [parameter]: true });
      expect([after.state, contentOf(after[field], 'm.room.name')]).toEqual([undefined, { name: 'Timeline' }]);
    }
    expect(contentOf((await room({ full_state: true })).state, 'm.room.create')).toBeDefined();
  });

  it.each(['state', 'state_after'])('lets a client that applies `%s` end with the true state', async (field) => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const known = new Map<string, string>();
    let since: string | undefined;
    const step = fc.record({ action: fc.constantFrom('set', 'set', 'say', 'rejoin', 'sync'), n: fc.nat(3) });
    const steps = [...(await fc.sample(step, { seed: 7, numRuns: 60 })), { action: 'sync', n: 1 }];
    for (const [index, { action, n }] of steps.entries()) {
      if (action === 'set') await alice.setState(roomId, 'm.test', { index }, String(n));
      if (action === 'say') await alice.say(roomId, 'Hello');
      if (action === 'rejoin') await bob.leave(roomId).then(() => bob.join(roomId));
      if (action !== 'sync') continue;
      const response = await bob.sync({ since, filter: timelineLimit(n), use_state_after: field === 'state_after' });
      const room = response.rooms?.join[roomId];
      for (const event of room ? [...room[field].events, ...(field === 'state' ? room.timeline.events : [])] : []) {
        if (event.state_key !== undefined) known.set(`${event.type} ${event.state_key}`, event.event_id);
      }
      since = response.next_batch;
      expect([...known.values()].sort()).toEqual(idsOf(await bob.get(path`/rooms/${roomId}/state`)).sort());
    }
  });

  it('lazily sends the senders, oneself, and whoever changed in a gap', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const roomId = await alice.createRoom({ name: 'Named' }, bob, carol);
    await carol.say(roomId, 'Hello');
    const filter = timelineLimit(1, LAZY);
    expect(membersIn((await agreed(cluster, bob, { filter })).rooms.join[roomId].state)).toEqual(sortedIds(bob, carol));
    const since = await bob.token();
    await carol.leave(roomId);
    await alice.say(roomId, 'Gone');
    expect(membersIn((await agreed(cluster, bob, { since, filter })).rooms.join[roomId].state)).toEqual(
      sortedIds(alice, carol),
    );
  });

  it("lazily sends in state_after the target of the timeline's member events", async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({ name: 'Named', invite: [bob.userId] });
    const { rooms } = await agreed(cluster, alice, { filter: timelineLimit(1, LAZY), use_state_after: true });
    expect(membersIn(rooms.join[roomId].state_after)).toEqual(sortedIds(alice, bob));
  });

  it('summarises members when they change, with heroes for a room that has no name', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const roomId = await alice.createRoom({}, bob);
    await alice.invite(roomId, carol);
    await alice.say(roomId, 'Hello');
    const first = (await agreed(cluster, alice, { filter: timelineLimit(1, LAZY) })).rooms.join[roomId];
    expect(first.summary).toEqual({
      'm.heroes': [bob.userId, carol.userId],
      'm.joined_member_count': 2,
      'm.invited_member_count': 1,
    });
    expect(membersIn(first.state)).toEqual(sortedIds(alice, bob, carol));
    const since = await alice.token();
    const summary = async () => (await agreed(cluster, alice, { since })).rooms.join[roomId].summary;
    await alice.say(roomId, 'Again');
    expect(await summary()).toBeUndefined();
    for (const client of [carol, bob]) await client.leave(roomId);
    expect(await summary()).toEqual({
      'm.heroes': [carol.userId, bob.userId],
      'm.joined_member_count': 1,
      'm.invited_member_count': 0,
    });
    await alice.setState(roomId, 'm.room.name', { name: 'Named' });
    expect((await summary())['m.heroes']).toBeUndefined();
  });
}
