import { ROOM_VERSIONS } from '@ganglion/protocol';
import { arrival, becomes, joinVia, numbered, wholeHistory } from '../../e2e/federation/rooms.ts';
import { agree, healPartition } from '../../e2e/federation/scenarios.ts';
import { path, type Client } from '../../harness/client.ts';
import { download, upload } from '../../harness/media.ts';
import { PRIVATE, state, visibleTo, withState } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import { QUIET, sayAll, type World } from './world.ts';

/** Synapse backfills 100 events at a time. These leave some for Ganglion after two rounds, and after one. */
export const EARLY_MESSAGES = { late: numbered('early ', 215), 'late and hidden': numbered('hidden ', 105) };

const people = ({ users, remoteUsers }: World) => ({
  carol: users.of('carol'),
  dave: users.of('dave'),
  frank: users.of('frank'),
  pat: remoteUsers.of('pat'),
});

async function enter(world: World, user: Client, roomId: string): Promise<void> {
  await joinVia(user, roomId, world.site.peer);
  await world.settle();
}

/** Pages back until Synapse has fetched one more batch. */
async function backfillOnce(world: World, user: Client, room: string): Promise<void> {
  const roomId = world.rooms.of(room);
  const held = () => world.count(`events where room_id = $1 and type = 'm.room.message'`, roomId);
  const before = await held();
  let from: string | undefined;
  await until(`a backfill in ${room}`, async () => {
    if ((await held()) > before) return true;
    from = (await user.get(path`/rooms/${roomId}/messages`, { dir: 'b', limit: 10, from })).end ?? from;
    return false;
  });
  // Of the hundred, a few are state events.
  await until('the whole batch', async () => (await held()) >= before + 95);
}

async function everyVersion(world: World): Promise<void> {
  const { frank, pat } = people(world);
  for (const version of Object.keys(ROOM_VERSIONS)) {
    const roomId = await world.room(`version ${version}`, frank, { room_version: version });
    await joinVia(pat, roomId, world.site);
    // Later versions allow neither a float nor an integer beyond 2^53.
    const odd = Number(version) < 6 ? { float: 0.5, huge: 2 ** 60 } : {};
    await frank.redact(roomId, await frank.say(roomId, 'withdrawn'));
    await arrival(pat, roomId, await frank.say(roomId, 'from here', odd));
    await arrival(frank, roomId, await pat.say(roomId, 'from there'));
  }
}

async function lateJoins(world: World): Promise<void> {
  const { carol, pat } = people(world);
  for (const [name, bodies] of Object.entries(EARLY_MESSAGES)) {
    const roomId = await world.room(name, pat, name === 'late' ? {} : visibleTo('joined'));
    await sayAll(pat, roomId, bodies.slice(0, -20));
    await pat.setState(roomId, 'm.room.topic', { topic: 'Set among the early messages' });
    await world.note(
      `backfilled in ${name}`,
      name,
      sayAll(pat, roomId, bodies.slice(-20)).then((ids) => ids[10]!),
    );
    await enter(world, carol, roomId);
    await arrival(carol, roomId, await pat.say(roomId, 'welcome'));
    world.unfinished.add(name);
  }
  await backfillOnce(world, carol, 'late');
}

async function twoStays(world: World, name: string, options: object = {}): Promise<void> {
  const { carol, pat } = people(world);
  const roomId = await world.room(name, pat, options);
  await pat.say(roomId, 'before both');
  await enter(world, carol, roomId);
  await arrival(pat, roomId, await carol.say(roomId, 'in the first stay'));
  await carol.leave(roomId);
  await becomes(pat, roomId, carol, 'leave');
  await pat.setState(roomId, 'm.room.topic', { topic: 'Set in between' });
  const [between] = await sayAll(pat, roomId, numbered('in between ', 4));
  await enter(world, carol, roomId);
  await arrival(pat, roomId, await carol.say(roomId, 'in the second stay'));
  await until('the backfill', async () => {
    await wholeHistory(carol, roomId);
    return world.count('events where event_id = $1 and not outlier', between!);
  });
}

async function fromOutside(world: World): Promise<void> {
  const { dave, pat } = people(world);
  await world.room('remote invitation', pat, { ...PRIVATE, invite: [dave.userId] });
  const refused = await world.room('refused invitation', pat, { ...PRIVATE, invite: [dave.userId] });
  await dave.leave(refused);
  const door = await world.room('remote door', pat, withState(state('join_rules', { join_rule: 'knock' })));
  await dave.post(path`/knock/${door}?via=${world.site.peer.serverName}`);
  await download(dave, world.media.add('remote', await upload(pat, 'From the peer')));
}

/** One fork is resolved and merged, and leaves soft-failed events. The other is still open when the site moves. */
async function forks(world: World): Promise<void> {
  const { synapse, peer } = world.site;
  const names = ['forker', 'moderator'];
  const here = { serverName: synapse.serverName, link: synapse.link, user: () => world.user(names.shift()!) };
  world.rooms.add('merged fork', (await healPartition(here, peer)).roomId);

  const { frank, pat } = people(world);
  const options = { power_level_content_override: { events: {}, state_default: 0 } };
  const roomId = await world.room('open fork', frank, options);
  await joinVia(pat, roomId, synapse);
  await agree(roomId, frank, pat);
  for (const { link } of [synapse, peer]) link.cut();
  await pat.setState(roomId, 'm.room.name', { name: 'Named there' });
  await frank.setState(roomId, 'm.room.topic', { topic: 'Loses' });
  await pat.setState(roomId, 'm.room.topic', { topic: 'Wins' });
  const last = [await frank.say(roomId, 'this side'), await pat.say(roomId, 'that side')];
  for (const { link } of [synapse, peer]) link.heal();
  await Promise.all([arrival(pat, roomId, last[0]!), arrival(frank, roomId, last[1]!)]);
}

/** What the site's users do with the peer's before the pre-copy. */
export async function liveFederated(world: World): Promise<void> {
  await Promise.all([everyVersion(world), lateJoins(world)]);
  await twoStays(world, 'two stays');
  await twoStays(world, 'two hidden stays', visibleTo('joined'));
  await fromOutside(world);
  await forks(world);
}

export async function liveOnFederated(world: World): Promise<void> {
  const { carol, frank, pat } = people(world);
  for (const room of world.unfinished) await backfillOnce(world, carol, room);
  const roomId = world.rooms.of('version 10');
  const eventId = await world.note('redacted by the peer', 'version 10', pat.say(roomId, 'a remote narwhal', QUIET));
  await arrival(frank, roomId, await pat.redact(roomId, eventId));
}
