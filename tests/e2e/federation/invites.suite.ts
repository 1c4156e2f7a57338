import { signEvent, type Pdu } from '@ganglion/protocol';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import type { Peer } from '../../harness/peer.ts';
import { member, ScriptedRoom, setting, V1, V2 } from '../../harness/scripted-room.ts';
import { usePeers } from './transactions.ts';

const strip = ({ type, state_key, sender, content }: Pdu) => ({ type, state_key, sender, content });
const createOf = (room: ScriptedRoom): Pdu => [...room.events.values()][0]!.pdu;
const named = (room: ScriptedRoom, name: string): Pdu => room.add(setting(room.admin, 'name', { name })).pdu;
const forged = ({ version, peer }: ScriptedRoom, pdu: Pdu): Pdu =>
  signEvent(version, { ...pdu, signatures: {} }, { ...peer.newKey(), keyId: peer.key.keyId });

function invitation(room: ScriptedRoom, { userId }: Client, state: object[]): [target: string, body: object] {
  const { eventId, pdu } = room.add(member(userId, 'invite', room.admin), [room.tip]);
  const body = { room_version: room.version.id, event: pdu, invite_room_state: state };
  return [V2 + path`/invite/${room.id}/${eventId}`, body];
}

/** The contents of the stripped state, less the member events. */
async function shown(user: Client, { id }: ScriptedRoom, kind: 'invite' | 'knock'): Promise<object[]> {
  const { events } = (await user.sync()).rooms[kind][id][`${kind}_state`];
  return events.filter(({ type }: any) => type !== 'm.room.member').map(({ content }: any) => content);
}

export function invitesSuite(cluster: Cluster): void {
  const newPeer = usePeers(cluster);

  test('of the state with an invite to version 12, only the create event must be a PDU', async () => {
    const [user, room] = [await cluster.user(), new ScriptedRoom(await newPeer(), '12')];
    const invite = async (...state: object[]) =>
      (await room.peer.request(cluster, 'PUT', ...invitation(room, user, state))).status;
    const [create, name] = [createOf(room), named(room, 'Tea')];
    expect(await invite(strip(create), name)).toBe(400);
    expect(await invite(create, forged(room, name))).toBe(400);
    expect(await invite(create, named(new ScriptedRoom(room.peer, '12'), 'Elsewhere'))).toBe(400);

    const topic = room.add(setting(room.admin, 'topic', { topic: 'Its key is lost' })).pdu;
    const unverifiable = signEvent(room.version, { ...topic, signatures: {} }, room.peer.newKey());
    const impostor = { ...strip(create), content: { impostor: true } };
    expect(await invite(create, impostor, strip(name), unverifiable)).toBe(200);
    expect(await shown(user, room, 'invite')).toEqual([{ room_version: '12' }, { name: 'Tea' }]);
  });

  test('of the state that answers a knock, what is stripped is shown and what is forged is not', async () => {
    const [user, room] = [await cluster.user(), new ScriptedRoom(await newPeer(), '12')];
    const topic = room.add(setting(room.admin, 'topic', { topic: 'Forged' }));
    const state = [createOf(room), strip(named(room, 'Tea')), forged(room, topic.pdu)];
    room.on('GET', 'make_knock', () => ({ room_version: '12', event: room.add(member(user.userId, 'knock')).pdu }));
    room.peer.on('PUT', `${V1}/send_knock/${room.id}`, () => ({ knock_room_state: state }));
    await user.post(path`/knock/${room.id}?via=${room.peer.serverName}`);
    expect(await shown(user, room, 'knock')).toEqual([{ room_version: '12' }, { name: 'Tea' }]);
  });

  test('invites are limited by recipient and by origin, and a large one counts as several', async () => {
    const receiver = cluster.worker('federation-receiver', {
      GANGLION_RATE_LIMIT__ENABLED: 'true',
      GANGLION_RATE_LIMIT__REMOTE_INVITE_PER_USER__PER_SECOND: '0.001',
      GANGLION_RATE_LIMIT__REMOTE_INVITE_PER_USER__BURST: '4',
      GANGLION_RATE_LIMIT__REMOTE_INVITE_PER_SERVER__PER_SECOND: '0.001',
      GANGLION_RATE_LIMIT__REMOTE_INVITE_PER_SERVER__BURST: '5',
    });
    const [alice, bob, carol] = await Promise.all([cluster.user(), cluster.user(), cluster.user(), receiver.start()]);
    const invite = async (peer: Peer, users: Client[], name = 'Tea') => {
      const statuses: number[] = [];
      for (const user of users) {
        const room = new ScriptedRoom(peer);
        const [target, body] = invitation(room, user, [named(room, name)]);
        const headers = { authorization: peer.authorization(cluster.serverName, 'PUT', target, body) };
        statuses.push((await cluster.anonymous.via(receiver).request('PUT', target, body, headers)).status);
      }
      return statuses;
    };
    try {
      const [one, other, third] = [await newPeer(), await newPeer(), await newPeer()];
      // One server gets half of a recipient's allowance.
      expect(await invite(one, [alice, alice, alice])).toEqual([200, 200, 429]);
      expect(await invite(one, [bob, bob, carol, carol])).toEqual([200, 200, 200, 429]);
      expect(await invite(other, [alice, alice])).toEqual([200, 200]);
      expect(await invite(third, [alice, bob])).toEqual([429, 200]);
      expect(await invite(other, [carol, carol], 'x'.repeat(20_000))).toEqual([200, 429]);
      expect(Object.keys((await alice.sync()).rooms.invite)).toHaveLength(4);
    } finally {
      await receiver.stop();
    }
  });

  test("an inviter hears how long the other server's limit lasts", async () => {
    const [user, peer] = await Promise.all([cluster.user(), newPeer()]);
    peer.on('PUT', `${V2}/invite/`, () => ({
      status: 429,
      body: { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 7000 },
    }));
    const target = path`/rooms/${await user.createRoom()}/invite`;
    const { status, headers } = await user.request('POST', target, { user_id: `@zed:${peer.serverName}` });
    expect([status, headers['retry-after']]).toEqual([429, '7']);
  });
}
