import type { Cluster } from '../../harness/cluster.ts';
import { users } from '../../harness/rooms.ts';
import { agreed, woken } from './reading.ts';

export function deviceListsSuite(cluster: Cluster) {
  it('tells a user and their roommates of a new device, and nobody else', async () => {
    const [alice, bob, eve] = await users(cluster, 3);
    await alice.createRoom({}, bob);
    const since = await alice.token();
    const changed = { changed: [alice.userId], left: [] };
    const response = await woken(cluster, bob, () => alice.newDevice());
    expect(response.device_lists).toEqual(changed);
    expect((await agreed(cluster, alice, { since })).device_lists).toEqual(changed);
    expect((await agreed(cluster, eve, { since })).device_lists).toBeUndefined();
    expect(await bob.get('/keys/changes', { from: since, to: response.next_batch })).toEqual(changed);

    // A replica that started later has only Postgres to go by.
    const late = await cluster.worker('sync').start();
    expect((await bob.via(late).sync({ since })).device_lists).toEqual(changed);
    expect((await eve.via(late).sync({ since })).device_lists).toBeUndefined();
    await late.stop();
  });

  it('tells both sides when they begin to share a room, and when they share none', async () => {
    const [alice, bob] = await users(cluster, 2);
    const [one, two] = [await alice.createRoom(), await alice.createRoom()];
    async function after(action: () => Promise<unknown>) {
      const since = await alice.token();
      await action();
      const [ofAlice, ofBob] = [await agreed(cluster, alice, { since }), await agreed(cluster, bob, { since })];
      const status = ({ device_lists: lists = {} }: any, userId: string) =>
        Object.keys(lists).find((key) => lists[key].includes(userId));
      return [status(ofAlice, bob.userId), status(ofBob, alice.userId)];
    }
    expect(await after(() => bob.join(one))).toEqual(['changed', 'changed']);
    await bob.join(two);
    expect(await after(() => bob.leave(one))).toEqual([undefined, undefined]);
    expect(await after(() => bob.leave(two))).toEqual(['left', 'left']);
  });

  it('wakes a device when one of its keys is claimed', async () => {
    const [alice, bob] = await users(cluster, 2);
    await alice.post('/keys/upload', {
      one_time_keys: { 'test:a': 'a', 'test:b': 'b' },
      fallback_keys: { 'test:f': 'f' },
    });
    const claim = () => bob.post('/keys/claim', { one_time_keys: { [alice.userId]: { [alice.deviceId]: 'test' } } });
    expect(await woken(cluster, alice, claim)).toMatchObject({
      device_one_time_keys_count: { test: 1 },
      device_unused_fallback_key_types: ['test'],
    });
    await claim();
    expect((await woken(cluster, alice, claim)).device_unused_fallback_key_types).toEqual([]);
  });
}
