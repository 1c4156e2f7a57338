import { contentHash, parsePdu, ROOM_VERSIONS, signEvent, type RoomVersionId } from '@ganglion/protocol';
import { path, query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { Peer } from '../../harness/peer.ts';
import { history, idsOf, visibleTo } from '../../harness/rooms.ts';
import { member, ScriptedRoom, setting, V1, V2 } from '../../harness/scripted-room.ts';
import { joinPath, joinVia, stateOf } from './rooms.ts';

export function servingSuite(cluster: Cluster): void {
  let peer: Peer;
  let alice: Client;
  beforeAll(async () => {
    [peer, alice] = await Promise.all([Peer.start(), cluster.user()]);
    peer.on('PUT', `${V1}/send/`, () => ({ pdus: {} }));
  });
  afterAll(() => peer.stop());

  const ask = (method: string, target: string, body?: unknown) => peer.request(cluster, method, target, body);
  const outcome = async (...request: Parameters<typeof ask>) => {
    const { status, body } = await ask(...request);
    return `${status} ${body.errcode ?? ''}`.trim();
  };
  const eventIds = (pdus: any[]) => pdus.map((pdu) => parsePdu(ROOM_VERSIONS[12], pdu).eventId);

  /** A signed event from the server's template, with `changes` laid over it, and the path to send it to. */
  async function made(kind: string, roomId: string, changes: object = {}) {
    const { body } = await ask('GET', V1 + path`/make_${kind}/${roomId}/${`@zed:${peer.serverName}`}?ver=1&ver=12`);
    const version = ROOM_VERSIONS[body.room_version as RoomVersionId];
    const id =
      version.eventIdFormat === 'assigned' ? { event_id: `$${kind}${roomId.slice(1, 9)}:${peer.serverName}` } : {};
    const pdu = { ...body.event, ...id, signatures: {}, ...changes };
    const event = parsePdu(
      version,
      signEvent(version, { ...pdu, hashes: { sha256: contentHash(version, pdu) } }, peer.key),
    );
    return { ...event, target: path`/send_${kind}/${roomId}/${event.eventId}` };
  }

  async function enter(roomId: string, suffix = '') {
    const join = await made('join', roomId);
    return { join, answer: (await ask('PUT', V2 + join.target + suffix, join.pdu)).body };
  }

  test('an older server joins and leaves by the first versions of the endpoints', async () => {
    const roomId = await alice.createRoom({ room_version: '1' });
    const before = Object.values(await stateOf(alice, roomId));
    const join = await made('join', roomId);
    const [status, answer] = (await ask('PUT', V1 + join.target, join.pdu)).body;
    expect([status, idsOf(answer.state).sort()]).toEqual([200, before.sort()]);
    const leave = await made('leave', roomId);
    expect((await ask('PUT', V1 + leave.target, leave.pdu)).body).toEqual([200, {}]);
    expect(idsOf(await history(alice, roomId)).slice(-2)).toEqual([join.eventId, leave.eventId]);
  });

  test('we join through an older server, which has only the first version', async () => {
    const room = new ScriptedRoom(peer, '2');
    room.on('PUT', 'send_join', () => ({ status: 404, body: { errcode: 'M_UNRECOGNIZED' } }));
    peer.on('PUT', `${V1}/send_join/${room.id}`, () => [200, room.withChain(room.stateAfter(room.tip))]);
    await joinVia(alice, room.id, peer);
    expect((await alice.get('/joined_rooms')).joined_rooms).toContain(room.id);
  });

  test.each<[string, (room: ScriptedRoom) => unknown]>([
    [
      'a template for another user',
      (room) => room.on('GET', 'make_join', () => ({ room_version: '11', event: room.add(member(room.admin)).pdu })),
    ],
    ['a state without a create event', (room) => room.on('PUT', 'send_join', () => ({ state: [], auth_chain: [] }))],
    ['a state that forbids the join', (room) => room.add(setting(room.admin, 'join_rules', { join_rule: 'invite' }))],
  ])('a join is not believed with %s', async (_, spoil) => {
    const room = new ScriptedRoom(peer);
    spoil(room);
    expect(await alice.outcome('POST', joinPath(room.id, peer), {})).toBe('502 M_UNKNOWN');
    expect(await alice.outcome('GET', path`/rooms/${room.id}/state`)).toBe('403 M_FORBIDDEN');
  });

  test('a large state is taken whole, in any order, but for what is forged', async () => {
    const room = new ScriptedRoom(peer);
    const forged = room.add(member(room.user('forged')));
    for (let n = 0; n < 1100; n++) room.add(member(room.user(`member${n}`)));
    const state = [...room.stateAfter(room.tip).values()];
    const genuine = state.filter((event) => event !== forged);
    // Newest first, so events cite ones that come much later, which the chain does not repeat.
    const pdus = state.map(({ pdu }) => (pdu === forged.pdu ? { ...pdu, signatures: room.tip.pdu.signatures } : pdu));
    room.on('PUT', 'send_join', () => ({ state: pdus, auth_chain: [] }));
    await joinVia(alice, room.id, peer);
    const held = Object.values(await stateOf(alice, room.id));
    expect(held).toHaveLength(genuine.length + 1);
    expect(new Set(genuine.map(({ eventId }) => eventId)).difference(new Set(held))).toEqual(new Set());
  });

  test('send_join takes only a signed join of the asking server, that the room allows', async () => {
    const roomId = await alice.createRoom();
    const send = ({ target, pdu }: Awaited<ReturnType<typeof made>>) => outcome('PUT', V2 + target, pdu);
    const join = await made('join', roomId);
    expect(await outcome('GET', V1 + path`/make_join/${roomId}/${join.pdu.sender}?ver=11`)).toBe(
      '400 M_INCOMPATIBLE_ROOM_VERSION',
    );
    expect(await outcome('GET', V1 + path`/make_join/${roomId}/${alice.userId}?ver=12`)).toBe('403 M_FORBIDDEN');
    expect(await send({ ...join, pdu: { ...join.pdu, signatures: {} } })).toBe('400 M_INVALID_PARAM');
    for (const changes of [
      { content: { membership: 'leave' } },
      { state_key: alice.userId },
      { type: 'm.room.topic' },
    ]) {
      expect(await send(await made('join', roomId, changes))).toBe('400 M_INVALID_PARAM');
    }
    expect(await send(await made('join', roomId, { prev_events: ['$unknown'] }))).toBe('403 M_FORBIDDEN');
    await alice.post(path`/rooms/${roomId}/ban`, { user_id: join.pdu.sender });
    expect(await send(join)).toBe('403 M_FORBIDDEN');
  });

  test('omit_members leaves out all members but those who name the room', async () => {
    const members = async (options: object) => {
      const { answer } = await enter(await alice.createRoom(options), '?omit_members=true');
      expect(answer).toMatchObject({ members_omitted: true, servers_in_room: [cluster.serverName] });
      return answer.state.filter(({ type }: any) => type === 'm.room.member').length;
    };
    expect([await members({}), await members({ name: 'Named' })]).toEqual([1, 0]);
  });

  test('a server reads the graph only while it is in the room', async () => {
    const roomId = await alice.createRoom();
    const said = [await alice.say(roomId, 'one'), await alice.say(roomId, 'two')];
    const before = Object.values(await stateOf(alice, roomId)).sort();
    const targets = {
      event: path`/event/${said[1]!}`,
      state: path`/state/${roomId}` + query({ event_id: said[1] }),
      stateIds: path`/state_ids/${roomId}` + query({ event_id: said[1] }),
      auth: path`/event_auth/${roomId}/${said[1]!}`,
      backfill: path`/backfill/${roomId}` + query({ v: said[1], limit: 2 }),
      time: path`/timestamp_to_event/${roomId}` + query({ ts: 0, dir: 'f' }),
    };
    const read = async (name: keyof typeof targets) => (await ask('GET', V1 + targets[name])).body;
    for (const target of Object.values(targets)) expect(await outcome('GET', V1 + target)).toBe('403 M_FORBIDDEN');

    const { join } = await enter(roomId);
    expect(eventIds((await read('event')).pdus)).toEqual([said[1]]);
    expect(eventIds((await read('state')).pdus).sort()).toEqual(before);
    expect((await read('stateIds')).pdu_ids.sort()).toEqual(before);
    expect((await read('auth')).auth_chain.map(({ type }: any) => type)).toEqual([
      'm.room.create',
      'm.room.member',
      'm.room.power_levels',
    ]);
    expect(eventIds((await read('backfill')).pdus)).toEqual(said.toReversed());
    expect((await read('time')).event_id).toBe(`$${roomId.slice(1)}`);
    const missing = { earliest_events: [said[0]], latest_events: [join.eventId] };
    expect(eventIds((await ask('POST', V1 + path`/get_missing_events/${roomId}`, missing)).body.events)).toEqual([
      said[1],
    ]);

    // An event of one room cannot be read through another.
    const elsewhere = await alice.say(await alice.createRoom(), 'private');
    expect(await outcome('GET', V1 + path`/state_ids/${roomId}?event_id=${elsewhere}`)).toBe('404 M_NOT_FOUND');
    expect((await ask('GET', V1 + path`/backfill/${roomId}?v=${elsewhere}&limit=5`)).body.pdus).toEqual([]);
    await alice.setState(roomId, 'm.room.server_acl', { allow: [] });
    for (const target of Object.values(targets)) expect(await outcome('GET', V1 + target)).toBe('403 M_FORBIDDEN');
  });

  test('what its users may not see, a server gets redacted', async () => {
    const roomId = await alice.createRoom(visibleTo('joined'));
    await alice.say(roomId, 'before');
    await enter(roomId);
    const { body } = await ask('GET', V1 + path`/backfill/${roomId}?v=${await alice.say(roomId, 'after')}&limit=3`);
    expect(body.pdus.map(({ content }: any) => content.body ?? content.membership)).toEqual([
      'after',
      'join',
      undefined,
    ]);
  });

  test('an invite is signed only if it is one, and a room of version 12 must show its create event', async () => {
    const room = new ScriptedRoom(peer, '12');
    const create = [...room.events.values()][0]!.pdu;
    const invite = (draft: ReturnType<typeof member>, state: object[], version = '12') => {
      const { eventId, pdu } = room.add(draft, [room.tip]);
      return outcome('PUT', V2 + path`/invite/${room.id}/${eventId}`, {
        room_version: version,
        event: pdu,
        invite_room_state: state,
      });
    };
    const draft = member(alice.userId, 'invite', room.admin);
    expect(await invite(draft, [create], '99')).toBe('400 M_INCOMPATIBLE_ROOM_VERSION');
    expect(await invite(member(alice.userId, 'join', room.admin), [create])).toBe('400 M_INVALID_PARAM');
    expect(await invite(draft, [])).toBe('400 M_INVALID_PARAM');
    expect(await invite(draft, [{ ...create, sender: alice.userId }])).toBe('400 M_INVALID_PARAM');
    expect(await invite(draft, [create])).toBe('200');
  });
}
