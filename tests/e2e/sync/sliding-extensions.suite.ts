import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { setData, users } from '../../harness/rooms.ts';
import { listOf, Slider } from '../../harness/sliding.ts';

const on = (name: string, fields: object = {}) => ({ extensions: { [name]: { enabled: true, ...fields } } });
const typesOf = (events: any[] = []): string[] => events.map(({ type }) => type).sort();

export function slidingExtensionsSuite(cluster: Cluster) {
  const woken = async (slider: Slider, action: () => Promise<unknown>): Promise<any> =>
    (await Promise.all([slider.poll(), cluster.whenPolling(action)]))[0].extensions;

  it('repeats to-device messages until their own token is presented, on any connection', async () => {
    const [alice, bob] = await users(cluster, 2);
    const read = async (since?: string, client: Client = bob) => {
      const { extensions } = await new Slider(client, on('to_device', { since, limit: 2 })).next();
      return {
        numbers: extensions.to_device.events.map(({ content }: any) => content.n),
        next: extensions.to_device.next_batch,
      };
    };
    for (const n of [1, 2, 3]) await alice.sendToDevice(bob, { n });
    const first = await read();
    expect([first.numbers, (await read('a token of another server')).numbers]).toEqual([
      [1, 2],
      [1, 2],
    ]);
    const laptop = await bob.newDevice();
    await alice.sendToDevice(laptop, { n: 9 });
    expect((await read(first.next, laptop)).numbers).toEqual([9]);

    const second = await read(first.next);
    expect([second.numbers, (await read(first.next)).numbers, (await read()).numbers]).toEqual([[3], [3], [3]]);
    const slider = new Slider(bob, on('to_device', { since: second.next }));
    expect((await slider.next()).extensions.to_device.events).toEqual([]);
    const { to_device: live } = await woken(slider, () => alice.sendToDevice(bob, { n: 4 }));
    expect(live.events).toEqual([{ type: 'm.test', sender: alice.userId, content: { n: 4 } }]);
  });

  it('gives device lists and key counts, with what changed while it was off', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const slider = new Slider(bob, on('e2ee'));
    expect((await slider.next()).extensions.e2ee.device_unused_fallback_key_types).toEqual([]);
    expect((await woken(slider, () => alice.newDevice())).e2ee.device_lists.changed).toEqual([alice.userId]);
    const upload = () => bob.post('/keys/upload', { one_time_keys: { 'curve25519:a': 'key' } });
    expect((await woken(slider, upload)).e2ee.device_one_time_keys_count).toMatchObject({ curve25519: 1 });
    await alice.leave(roomId);
    expect((await slider.next({})).extensions).toEqual({});
    expect((await slider.next(on('e2ee'))).extensions.e2ee.device_lists.left).toEqual([alice.userId]);
  });

  it('gives account data for the rooms in range, and what a room gained while it was out of it', async () => {
    const [alice] = await users(cluster, 1);
    const [older, newer] = [await alice.createRoom(), await alice.createRoom()];
    for (const roomId of [undefined, older, newer]) await setData(alice, 'org.example.a', { n: 1 }, roomId);
    const upTo = (last: number) => listOf({ ranges: [[0, last]] }, on('account_data'));
    const slider = new Slider(alice);
    const read = async (last: number) => (await slider.next(upTo(last))).extensions.account_data;
    const first = await read(0);
    expect([typesOf(first.global), Object.keys(first.rooms)]).toEqual([['m.push_rules', 'org.example.a'], [newer]]);
    expect(await read(1)).toEqual({ global: [], rooms: { [older]: [{ type: 'org.example.a', content: { n: 1 } }] } });
    await setData(alice, 'org.example.b', { n: 1 }, older);
    expect(await read(0)).toEqual({ global: [], rooms: {} });
    expect(typesOf((await read(1)).rooms[older])).toEqual(['org.example.b']);
    const { account_data: live } = await woken(slider, () => setData(alice, 'org.example.c', { n: 1 }));
    expect(typesOf(live.global)).toEqual(['org.example.c']);
  });

  it('gives the receipts of a first timeline and the user’s own, and then all new ones that are public', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const roomId = await alice.createRoom({}, bob, carol);
    const [one, two, three] = [
      await alice.say(roomId, '1'),
      await alice.say(roomId, '2'),
      await alice.say(roomId, '3'),
    ];
    const mark = (client: Client, type: string, eventId: string) =>
      client.post(path`/rooms/${roomId}/receipt/${type}/${eventId}`);
    await mark(bob, 'm.read.private', one);
    await mark(carol, 'm.read', one);
    await mark(carol, 'm.read.private', three);
    await mark(alice, 'm.read', three);
    const by = ({ userId }: Client) => ({ [userId]: { ts: expect.any(Number) } });
    const slider = new Slider(bob, listOf({}, on('receipts')));
    expect((await slider.next()).extensions.receipts.rooms[roomId]).toEqual({
      type: 'm.receipt',
      content: { [one]: { 'm.read.private': by(bob) }, [three]: { 'm.read': by(alice) } },
    });
    const { receipts } = await woken(slider, () => mark(carol, 'm.read', two));
    expect(receipts.rooms[roomId].content).toEqual({ [two]: { 'm.read': by(carol) } });
  });

  it('gives typing for the lists and rooms that it names, and clears what has gone stale', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const type = (typing: boolean) =>
      alice.put(path`/rooms/${roomId}/typing/${alice.userId}`, { typing, timeout: 60_000 });
    const slider = new Slider(bob, listOf({}, on('typing', { lists: ['all'] })));
    await slider.next();
    const typists = (...userIds: string[]) => ({ [roomId]: { type: 'm.typing', content: { user_ids: userIds } } });
    expect((await woken(slider, () => type(true))).typing.rooms).toEqual(typists(alice.userId));
    await type(false);
    expect((await slider.next(listOf({}, on('typing', { lists: [] })))).extensions.typing.rooms).toEqual({});
    const subscription = { room_subscriptions: { [roomId]: {} }, ...on('typing', { rooms: [roomId] }) };
    expect((await slider.next(subscription)).extensions.typing.rooms).toEqual(typists());
  });
}
