import type { Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { users } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';

export function toDeviceSuite(cluster: Cluster): void {
  const numbersIn = (response: any): number[] =>
    (response.to_device?.events ?? []).map(({ content }: any) => content.n);

  it('repeats messages for the same since, and deletes them at the next token', async () => {
    const [alice, bob] = [await cluster.user(), await cluster.user()];
    const since = await bob.token();
    for (const n of [1, 2]) await alice.sendToDevice(bob, { n });
    const first = await bob.sync({ since });
    expect(first.to_device.events).toEqual(
      [1, 2].map((n) => ({ sender: alice.userId, type: 'm.test', content: { n } })),
    );
    for (const sync of cluster.syncs) expect(numbersIn(await bob.via(sync).sync({ since }))).toEqual([1, 2]);

    await alice.sendToDevice(bob, { n: 3 });
    expect(numbersIn(await bob.sync({ since: first.next_batch }))).toEqual([3]);
    // Only what the acknowledged response held is gone, even for a client that goes back.
    for (const sync of cluster.syncs) expect(numbersIn(await bob.via(sync).sync({ since }))).toEqual([3]);
    expect(numbersIn(await bob.sync())).toEqual([3]);
  });

  it('acknowledges device by device when a statement for several is ended as a deadlock', async () => {
    const [alice, ...readers] = await users(cluster, 7);
    await cluster.sql(`
      create sequence deadlocks;
      create function deadlock() returns trigger language plpgsql as $$ begin
        if current_setting('test.device', true) not in ('', old.device_nid::text) then
          perform nextval('deadlocks');
          raise deadlock_detected;
        end if;
        perform set_config('test.device', old.device_nid::text, true);
        return old;
      end $$;
      create trigger deadlock before delete on to_device_messages for each row execute function deadlock();
    `);
    await until('syncs that share a statement', async () => {
      for (const reader of readers) await alice.sendToDevice(reader, { n: 1 });
      const firsts = await Promise.all(readers.map((reader) => reader.sync()));
      const acknowledge = (reader: Client, n: number) =>
        reader.via(cluster.syncs[0]).sync({ since: firsts[n].next_batch });
      expect(firsts.map(numbersIn)).toEqual(readers.map(() => [1]));
      expect((await Promise.all(readers.map(acknowledge))).flatMap(numbersIn)).toEqual([]);
      return (await cluster.sql('select is_called from deadlocks'))[0].is_called;
    });
    await cluster.sql('drop function deadlock cascade; drop sequence deadlocks');
    for (const reader of readers) expect(numbersIn(await reader.sync())).toEqual([]);
  });

  it('gives a backlog larger than one response in order, without waiting between pages', async () => {
    const [alice, bob] = [await cluster.user(), await cluster.user()];
    let since = await bob.token();
    const all = Array.from({ length: 250 }, (_, n) => n);
    for (const n of all) await alice.sendToDevice(bob, { n });
    const pages = [];
    while (pages.length < 3) {
      // Longer than a test may take.
      const response = await bob.sync({ since, timeout: 300_000 });
      pages.push(numbersIn(response));
      since = response.next_batch;
    }
    expect(pages.map((page) => page.length)).toEqual([100, 100, 50]);
    expect(pages.flat()).toEqual(all);
    expect(numbersIn(await bob.sync({ since }))).toEqual([]);
    expect(numbersIn(await bob.sync())).toEqual([]);
  });

  it('keeps apart the inboxes of syncs that are served together', async () => {
    const alice = await cluster.user();
    const users = await Promise.all(Array.from({ length: 6 }, () => cluster.user()));
    const devices = users.map((user) => user.via(cluster.syncs[0]!));
    for (const [n, user] of users.entries()) await alice.sendToDevice(user, { n });
    const first = await Promise.all(devices.map((device) => device.sync()));
    expect(first.map(numbersIn)).toEqual([[0], [1], [2], [3], [4], [5]]);

    for (const [n, user] of users.entries()) await alice.sendToDevice(user, { n: n + 10 });
    const since = (n: number) => (n % 2 === 0 ? first[n].next_batch : undefined);
    const second = await Promise.all(devices.map((device, n) => device.sync({ since: since(n) })));
    const expected = [[10], [1, 11], [12], [3, 13], [14], [5, 15]];
    expect(second.map(numbersIn)).toEqual(expected);
    expect(await Promise.all(users.map(async (user) => numbersIn(await user.sync())))).toEqual(expected);
  });

  it('sends `*` to every device, unless the same request names one', async () => {
    const [alice, bob] = [await cluster.user(), await cluster.user()];
    const [phone, laptop] = [await bob.newDevice(), await bob.newDevice({ device_id: '__proto__' })];
    const byDevice = `{"*":{"n":1},"__proto__":{"n":2},"absent":{"n":3}}`;
    await alice.put('/sendToDevice/m.test/1', `{"messages":{"${bob.userId}":${byDevice}}}`);
    const received = await Promise.all([bob, phone, laptop, alice].map(async (each) => numbersIn(await each.sync())));
    expect(received).toEqual([[1], [1], [2], []]);
  });

  it("does not let one device's token acknowledge another's messages", async () => {
    const bob = await cluster.user();
    const phone = await bob.newDevice();
    await bob.sendToDevice({ userId: bob.userId, deviceId: '*' }, { n: 1 });
    expect(numbersIn(await phone.sync({ since: await bob.token() }))).toEqual([1]);
  });

  it('wakes a long poll', async () => {
    const [alice, bob] = [await cluster.user(), await cluster.user()];
    const poll = bob.sync({ since: await bob.token(), timeout: 300_000 });
    await until('the long poll', async () => (await cluster.openPolls()) === 1);
    await alice.sendToDevice(bob, { n: 1 });
    expect(numbersIn(await poll)).toEqual([1]);
  });

  it('keeps the inbox for a new login on the device, and drops it at a logout', async () => {
    const bob = await cluster.user();
    await bob.sendToDevice(bob, { n: 1 });
    const again = await bob.newDevice({ device_id: bob.deviceId });
    expect(numbersIn(await again.sync())).toEqual([1]);
    await again.post('/logout');
    expect(numbersIn(await (await bob.newDevice({ device_id: bob.deviceId })).sync())).toEqual([]);
  });

  it('sends nothing of a request with one bad message', async () => {
    const bob = await cluster.user();
    const messages = { [bob.userId]: { [bob.deviceId]: { n: 1 }, other: 'text' } };
    expect(await bob.outcome('PUT', '/sendToDevice/m.test/1', { messages })).toBe('400 M_BAD_JSON');
    expect(numbersIn(await bob.sync())).toEqual([]);
  });
}
