import type { Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import type { Peer } from '../../harness/peer.ts';
import { until } from '../../harness/until.ts';
import { drained, edusIn, inboxOf, range, SEND, transact, usePeers } from './transactions.ts';

const numbersOf = (events: any[]): number[] => events.map(({ content }) => content.n);

function edu(from: Peer, to: Client, n: number, changes: object = {}): object {
  const messages = { [to.userId]: { [to.deviceId]: { n } } };
  const content = { sender: `@eve:${from.serverName}`, type: 'm.test', message_id: `id${n}`, messages };
  return { edu_type: 'm.direct_to_device', content: { ...content, ...changes } };
}

export function toDeviceSuite(a: Cluster, b: Cluster): void {
  const newPeer = usePeers(a);

  it('keeps 150 in a row in order, through two senders and through two receivers', async () => {
    const [alice, bob] = await Promise.all([a.user(), b.user()]);
    const converse = async (from: Client, to: Client) => {
      for (const n of range(150)) await from.sendToDevice(to, { n });
      return numbersOf(await inboxOf(to, 150));
    };
    expect(await Promise.all([converse(alice, bob), converse(bob, alice)])).toEqual([range(150), range(150)]);
  });

  it('reaches all devices with *, and carries any content unchanged', async () => {
    const [alice, bob] = await Promise.all([a.user(), b.user()]);
    const phone = await bob.newDevice();
    const content = '{"10":1.50,"9":12345678901234567890,"__proto__":"\\u0000"}';
    const body = `{"messages":{"${bob.userId}":{"*":${content},"${phone.deviceId}":{"n":1}}}}`;
    await alice.put('/sendToDevice/m.test/1', body);
    await alice.put('/sendToDevice/m.test/1', body);
    await drained(a, b);
    expect(await inboxOf(phone, 1)).toEqual([{ sender: alice.userId, type: 'm.test', content: { n: 1 } }]);
    expect(await bob.unchecked('/sync')).toContain('{"9":12345678901234567890,"10":1.50,"__proto__":"\\u0000"}');
  });

  it('cuts a large send into EDUs, and sends nothing to a server that is not allowed', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const userIds = range(300).map((n) => `@u${n}:${peer.serverName}`);
    const messages = Object.fromEntries(
      [...userIds, '@u:denied.test'].map((id) => [id, { D: { key: 'x'.repeat(1000) } }]),
    );
    await alice.put('/sendToDevice/m.test/1', { messages });
    await drained(a, peer);
    const edus = edusIn(peer.received(SEND), 'm.direct_to_device');
    expect(edus.flatMap((each) => Object.keys(each.messages)).sort()).toEqual(userIds.sort());
    expect(new Set(edus.map((each) => each.message_id)).size).toBe(6);
    expect(await a.sql(`select from destinations where name = 'denied.test'`)).toEqual([]);
  });

  it('delivers what was sent during an outage', async () => {
    const [alice, bob] = await Promise.all([a.user(), b.user()]);
    b.link.cut();
    try {
      for (const n of range(3)) await alice.sendToDevice(bob, { n });
      const failing = 'select from destinations where name = $1 and failures > 0';
      await until('a failure', async () => (await a.sql(failing, [b.serverName])).length > 0);
    } finally {
      b.link.heal();
    }
    expect(numbersOf(await inboxOf(bob, 3))).toEqual(range(3));
  });

  it('takes a message once, on any replica, and another under a reused ID too', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const edus = range(3).map((n) => edu(peer, alice, n));
    const answers = await Promise.all(range(4).map(() => transact(peer, a, edus, 'same')));
    expect(answers).toEqual(range(4).map(() => ({ status: 200, body: { pdus: {} } })));
    await transact(peer, a, [edu(peer, alice, 3)], 'same');
    await transact(peer, a, [edu(peer, alice, 2), edu(peer, alice, 4, { message_id: 'id0' }), edu(peer, alice, 5)]);
    expect(numbersOf(await inboxOf(alice, 4))).toEqual(range(6));
  });

  it("splits a peer's send to many devices, drops one sender's excess, and refuses a server's", async () => {
    const [alice, peer, flooder] = await Promise.all([a.user(), newPeer(), newPeer()]);
    await a.sql(`insert into devices (user_id, device_id) select $1, n from generate_series(1, 600) n`, [alice.userId]);
    const spammer = `@spammer:${peer.serverName}`;
    await a.sql(
      `insert into allowances values
       ('to_device_sender', $1, now() + interval '25 hours'), ('to_device_server', $2, now() + interval '25 hours')`,
      [spammer, flooder.serverName],
    );
    const toAll = edu(peer, alice, 1, { messages: { [alice.userId]: { '*': { n: 1 } } } });
    const edus = [edu(peer, alice, 0), toAll, edu(peer, alice, 9, { sender: spammer }), edu(peer, alice, 2)];
    const answers = await Promise.all([
      transact(peer, a, edus),
      transact(peer, a, edus),
      transact(flooder, a, [edu(flooder, alice, 9)]),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 429]);
    expect(numbersOf(await inboxOf(alice, 3))).toEqual(range(3));
    const others = `select from to_device_messages join devices on nid = device_nid where user_id = $1 and device_id <> $2`;
    expect(await a.sql(others, [alice.userId, alice.deviceId])).toHaveLength(600);
  });

  it('passes over bad EDUs, and refuses a transaction beyond the limits', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const types = ['device_list_update', 'signing_key_update', 'direct_to_device', 'receipt', 'typing', 'presence'];
    const bad = [
      null,
      { edu_type: 'org.example.unknown', content: {} },
      ...types.flatMap((type) =>
        [7, {}, { user_id: '\0', push: [7], '\0': {} }].map((content) => ({ edu_type: `m.${type}`, content })),
      ),
      edu(peer, alice, 1, { sender: `@eve:${b.serverName}` }),
      edu(peer, alice, 2, { messages: { [alice.userId]: { [alice.deviceId]: 'text' }, '\0': 1 } }),
    ];
    expect((await transact(peer, a, [...bad, edu(peer, alice, 0, { message_id: '\0' })])).status).toBe(200);
    const tooMany = await transact(
      peer,
      a,
      range(101).map((n) => edu(peer, alice, n)),
    );
    const tooManyPdus = await peer.request(a, 'PUT', `${SEND}pdus`, { pdus: range(51).map(() => ({})) });
    expect([tooMany, tooManyPdus].map(({ status, body }) => `${status} ${body.errcode}`)).toEqual([
      '400 M_BAD_JSON',
      '400 M_BAD_JSON',
    ]);
    expect(numbersOf(await inboxOf(alice, 1))).toEqual([0]);
  });
}
