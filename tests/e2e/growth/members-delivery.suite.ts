import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { contentHash, parsePdu, ROOM_VERSIONS, signEvent } from '@ganglion/protocol';
import { FOR_EVER } from '@ganglion/rooms';
import { path, type Client } from '../../harness/client.ts';
import { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, type DatabaseWork } from '../../harness/cold-replica.ts';
import { Peer } from '../../harness/peer.ts';
import { V1, V2 } from '../../harness/scripted-room.ts';
import { until } from '../../harness/until.ts';
import { Gateway } from '../bridges/gateway.ts';
import { Service } from '../bridges/setting.ts';
import { addCrowd, SIZES } from './crowd.ts';

const VERSION = ROOM_VERSIONS[12];

/** The workers that take no requests hold leases, so the cold process is the only one of a server of its own. */
export function membersDeliverySuite(): void {
  const cluster = new Cluster({ federation: 1, countsStatements: true });
  const [gateway, bridge] = [new Gateway(), new Service('irc', () => cluster)];
  let peer: Peer;
  beforeAll(async () => {
    [peer] = await Promise.all([Peer.start(), gateway.start(), bridge.start()]);
    peer.on('PUT', `${V1}/send/`, () => ({ pdus: {} }));
  });
  afterAll(async () => {
    await Promise.all([cluster.stop(), peer.stop()]);
    for (const listener of [gateway, bridge]) listener.stop();
    expect(cluster.faults).toEqual([]);
  });

  function signed(fields: any) {
    const pdu = { ...fields, signatures: {} };
    return parsePdu(VERSION, signEvent(VERSION, { ...pdu, hashes: { sha256: contentHash(VERSION, pdu) } }, peer.key));
  }

  /** A user of the peer joins and speaks, which reaches the pusher and the bridge. Our user's answer reaches the peer. */
  async function converse(user: Client, roomId: string, pushkey: string): Promise<void> {
    const zed = `@zed:${peer.serverName}`;
    const template = await peer.request(cluster, 'GET', V1 + path`/make_join/${roomId}/${zed}?ver=12`);
    const entry = signed(template.body.event);
    const target = V2 + path`/send_join/${roomId}/${entry.eventId}?omit_members=true`;
    const { body } = await peer.request(cluster, 'PUT', target, entry.pdu);
    expect(body.state.filter(({ type }: any) => type === 'm.room.member')).toHaveLength(5);

    const levels = parsePdu(
      VERSION,
      body.state.find(({ type }: any) => type === 'm.room.power_levels'),
    );
    const { pdu, eventId } = signed({
      type: 'm.room.message',
      room_id: roomId,
      sender: zed,
      content: { msgtype: 'm.text', body: 'Hello' },
      prev_events: [entry.eventId],
      auth_events: [levels.eventId, entry.eventId],
      depth: entry.pdu.depth + 1,
      origin_server_ts: Date.now(),
    });
    const transaction = { origin: peer.serverName, origin_server_ts: Date.now(), pdus: [pdu] };
    await peer.request(cluster, 'PUT', V1 + path`/send/${eventId}`, transaction);
    await Promise.all([gateway.notification(pushkey, eventId), bridge.hears(roomId, 'Hello')]);

    await user.say(roomId, 'Welcome');
    const isAnswer = (sent: any) => sent.room_id === roomId && sent.content.body === 'Welcome';
    await until('the answer', () => peer.received(`${V1}/send/`).some((request) => request.body.pdus.some(isAnswer)));
  }

  it('costs a hosted join, a received event, a push, a bridge and a sent event no row for each member', async () => {
    const file = join(cluster.folder, 'irc.yaml');
    writeFileSync(file, bridge.registration({ receive_ephemeral: true, 'org.matrix.msc3202': true }));
    const first = await cluster.startAsOne({ GANGLION_APPSERVICE_REGISTRATIONS: JSON.stringify([file]) });
    const rooms: [Client, string, string][] = [];
    for (const size of SIZES) {
      const user = await cluster.user();
      const roomId = await user.createRoom({ preset: 'public_chat' });
      await (await bridge.ghost()).join(roomId);
      await user.setState(roomId, 'm.room.topic', { topic: `For ${size}` });
      await user.say(roomId, 'Ready');
      await bridge.hears(roomId, 'Ready');
      rooms.push([user, roomId, await gateway.enrol(user)]);
    }
    await first.stop();
    for (const [index, [, roomId]] of rooms.entries())
      await addCrowd(cluster, roomId, SIZES[index]!, [cluster.serverName]);
    // Or the directory's indexer, which runs on a timer, would go through the crowd while the work is being counted.
    await cluster.sql(
      'insert into remote_name_cursors (room_nid, position, key_nid) select nid, state_position, $1 from rooms',
      [FOR_EVER],
    );
    await cluster.sql('analyze');

    const { GANGLION_DATABASE_URL: _url, ...env } = first.env;
    await using cold = await ColdReplica.start(cluster, 'single-process', env);
    const work: DatabaseWork[] = [];
    for (const room of rooms) work.push(await cold.workOf(() => converse(...room)));
    // Leases and polls add to the counts as time passes, so the bound is looser than `expectLevel`.
    const [small, large] = work.slice(1) as [DatabaseWork, DatabaseWork];
    expect(large.rows).toBeLessThan(small.rows + 1000);
    expect(large.pages).toBeLessThan(small.pages + 4000);
  });
}
