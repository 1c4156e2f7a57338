import { path, query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { publishDevice } from '../../harness/keys.ts';
import { users } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';

interface Scene {
  alice: Client;
  bob: Client;
  roomId: string;
  eventId: string;
  /** Alice's alone. */
  otherRoomId: string;
}

const receipt = (client: Client, type: string, { roomId, eventId }: Scene) =>
  client.post(path`/rooms/${roomId}/receipt/${type}/${eventId}`);

const NEWS: [string, (scene: Scene) => Promise<unknown>, string][] = [
  ['a message', ({ alice, roomId }) => alice.say(roomId, 'Wake up'), 'Wake up'],
  ['an invite', ({ alice, bob, otherRoomId }) => alice.invite(otherRoomId, bob), 'invite_state'],
  ['a to-device message', ({ alice, bob }) => alice.sendToDevice(bob, {}), 'to_device'],
  ['a receipt', (scene) => receipt(scene.alice, 'm.read', scene), 'm.receipt'],
  ['a private receipt', (scene) => receipt(scene.bob, 'm.read.private', scene), 'm.read.private'],
  ['account data', ({ bob }) => bob.put(path`/user/${bob.userId}/account_data/a.b`), 'a.b'],
  ['a one-time key', ({ bob }) => bob.post('/keys/upload', { one_time_keys: { 'c:1': 'key' } }), '"c":1'],
  ['a roommate’s new keys', ({ alice }) => publishDevice(alice), 'device_lists'],
  ['a logout', ({ bob }) => bob.post('/logout'), 'M_UNKNOWN_TOKEN'],
];

export function idleSubscriptionSuite(cluster: Cluster) {
  /**
   * Chats elsewhere until the first replica begins an idle period. Gives the topics that it has asked to be woken for.
   */
  async function lull(chatter: Client): Promise<number[]> {
    const idlePeriods = () => cluster.syncs[0]!.metric('ganglion_log_dozes_total');
    await cluster.withRedis(async (redis) => {
      for (const stale of await redis.keys('*:interests')) await redis.del(stale);
    });
    const before = await idlePeriods();
    await until('an idle period', async () => {
      // A new room each time, since one may happen to share its topic with something of interest.
      const roomId = await chatter.createRoom();
      for (let n = 0; n < 20; n++) await chatter.say(roomId, 'Elsewhere');
      return (await idlePeriods()) > before;
    });
    const bitmaps = await cluster.withRedis(async (redis) =>
      Promise.all((await redis.keys('*:interests')).map((key) => redis.getBuffer(key))),
    );
    // The other replica has no poll, so its interests are among those of the first.
    const isSet = (topic: number) => bitmaps.some((bitmap) => (bitmap?.[topic >> 3] ?? 0) & (0x80 >> (topic & 7)));
    return Array.from({ length: 65_536 }, (_, topic) => topic).filter(isSet);
  }

  /** The topics of the commits after a position. */
  const publishedAfter = (position: number) =>
    cluster.withRedis(async (redis) => {
      const commits = await redis.xrange((await redis.keys('*:log'))[0]!, '-', '+');
      const later = commits.filter(([, [, last]]) => Number(last) > position);
      return later.flatMap(([, fields]) => fields.at(-1)!.split(' ').map(Number));
    });

  async function poll(client: Client) {
    await until('no poll', async () => (await cluster.openPolls()) === 0);
    const there = client.via(cluster.syncs[0]!);
    const quiet = { timeout: 100_000, set_presence: 'offline', filter: { presence: { types: [] } } };
    const answer = there.request('GET', `/sync${query({ since: await there.token(), ...quiet })}`);
    return cluster.whenPolling(() => Promise.resolve({ answer }));
  }

  // It would also find the news by itself within a second, so the answer alone does not prove that it was woken.
  it.each(NEWS)('has asked to be woken for %s', async (_, act, expected) => {
    const [alice, bob, chatter] = await users(cluster, 3);
    const roomId = await alice.createRoom({}, bob);
    const scene = { alice, bob, roomId, eventId: await alice.say(roomId, 'Hi'), otherRoomId: await alice.createRoom() };
    const { answer } = await poll(bob);
    const interests = await lull(chatter);
    const [{ head }] = await cluster.sql('select max(position) as head from log');
    await act(scene);
    expect(JSON.stringify((await answer).body)).toContain(expected);
    await until('a commit of interest', async () =>
      (await publishedAfter(Number(head))).some((topic) => interests.includes(topic)),
    );
  });

  it('loses interest in a user and their rooms when their last poll ends, whatever they joined or left', async () => {
    const [bob, chatter] = await users(cluster, 2);
    const [left] = [await bob.createRoom(), await bob.createRoom()];
    const base = await lull(chatter);
    for (const act of [() => bob.createRoom(), () => bob.leave(left)]) {
      const { answer } = await poll(bob);
      expect((await lull(chatter)).length).toBeGreaterThan(base.length);
      await act();
      await answer;
    }
    expect(await lull(chatter)).toEqual(base);
  });
}
