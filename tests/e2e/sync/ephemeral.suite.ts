import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { users } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import { agreed, contentOf, woken } from './reading.ts';

const status = ({ userId }: Client) => path`/presence/${userId}/status`;
const presenceOf = (response: any, { userId }: Client) =>
  response.presence?.events.find(({ sender }: any) => sender === userId)?.content;

export function ephemeralSuite(cluster: Cluster) {
  async function room() {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const type = (client: Client, body: object) => client.put(path`/rooms/${roomId}/typing/${client.userId}`, body);
    const typists = (response: any) => contentOf(response.rooms?.join[roomId]?.ephemeral, 'm.typing')?.user_ids;
    return { alice, bob, roomId, type, typists };
  }

  it('shows who starts and stops typing, and says nothing of a refresh', async () => {
    const { alice, bob, roomId, type, typists } = await room();
    const started = await woken(cluster, bob, () => type(alice, { typing: true, timeout: 100_000 }));
    expect([typists(started), typists(await agreed(cluster, bob))]).toEqual([[alice.userId], [alice.userId]]);
    await type(alice, { typing: true, timeout: 110_000 });
    expect(typists(await agreed(cluster, bob, { since: started.next_batch }))).toBeUndefined();
    await type(alice, { typing: false });
    expect(typists(await agreed(cluster, bob, { since: started.next_batch }))).toEqual([]);
    expect(await bob.outcome('PUT', path`/rooms/${roomId}/typing/${alice.userId}`, { typing: true })).toBe(
      '403 M_FORBIDDEN',
    );
  });

  it('refuses typing in one room too many for a day, but not where another has typed', async () => {
    const { alice, bob, roomId } = await room();
    const start = (user: Client) => user.outcome('PUT', path`/rooms/${roomId}/typing/${user.userId}`, { typing: true });
    await cluster.sql(`insert into allowances values ('typing_rooms', $1, now() + interval '25 hours')`, [
      alice.userId,
    ]);
    expect([await start(alice), await start(bob), await start(alice)]).toEqual(['429 M_LIMIT_EXCEEDED', '200', '200']);
  });

  it('ends typing when its time is up', async () => {
    const { alice, bob, type, typists } = await room();
    const since = await bob.token();
    await type(alice, { typing: true, timeout: 50 });
    await type(bob, { typing: true, timeout: 120_000 });
    const remaining = await bob.syncUntil(since, (response) => {
      const userIds = typists(response);
      return userIds?.includes(bob.userId) && !userIds.includes(alice.userId) && userIds;
    });
    expect(remaining).toEqual([bob.userId]);
  });

  it('shows presence to roommates, also to new ones, and to nobody else', async () => {
    const { alice, bob, roomId } = await room();
    const [carol] = await users(cluster, 1);
    const since = await carol.token();
    const away = { presence: 'unavailable', status_msg: 'Lunch' };
    expect(presenceOf(await woken(cluster, bob, () => alice.put(status(alice), away)), alice)).toEqual(away);
    expect(await bob.get(status(alice))).toEqual(away);
    const unrelated = await carol.sync({ since });
    expect([presenceOf(unrelated, alice), await carol.outcome('GET', status(alice))]).toEqual([
      undefined,
      '403 M_FORBIDDEN',
    ]);
    await carol.join(roomId);
    expect(presenceOf(await carol.sync({ since: unrelated.next_batch }), alice)).toEqual(away);
    expect(await bob.outcome('PUT', status(alice), away)).toBe('403 M_FORBIDDEN');
  });

  it('takes presence from the most present of the devices that sync', async () => {
    const { alice, bob } = await room();
    const phone = await alice.newDevice();
    for (const [device, setPresence, expected] of [
      [alice, 'offline', 'offline'],
      [alice, undefined, 'online'],
      [phone, 'unavailable', 'online'],
      [alice, 'unavailable', 'unavailable'],
    ] as const) {
      await device.sync({ set_presence: setPresence });
      expect((await bob.get(status(alice))).presence).toBe(expected);
    }
  });

  it('clears typing when Redis is emptied, and goes on', async () => {
    const { alice, bob, type, typists } = await room();
    await type(alice, { typing: true, timeout: 120_000 });
    const since = await bob.token();
    await cluster.emptyRedis();
    expect(typists(await agreed(cluster, bob, { since }))).toEqual([]);
    expect(typists(await woken(cluster, bob, () => type(alice, { typing: true })))).toEqual([alice.userId]);
  });

  it('makes a silent user offline', async () => {
    const env = { GANGLION_PRESENCE_IDLE_TIMEOUT_S: '1', GANGLION_PRESENCE_OFFLINE_TIMEOUT_S: '2' };
    const { alice, bob } = await room();
    const hasty = await cluster.worker('sync', env).start();
    await until('its connection to Redis', () => hasty.metric('ganglion_redis_connected'));
    await alice.via(hasty).sync();
    await until('the user to go offline', async () => (await bob.get(status(alice))).presence === 'offline');
    expect((await bob.get(status(alice))).last_active_ago).toBeGreaterThanOrEqual(2000);
    await hasty.stop();
  });
}
