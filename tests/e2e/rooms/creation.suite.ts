import { canonicalJson, contentHash, decodeBase64, eventIdOf, redact, ROOM_VERSIONS } from '@ganglion/protocol';
import nacl from 'tweetnacl';
import { path } from '../../harness/client.ts';
import { SERVER_NAME, type Cluster } from '../../harness/cluster.ts';
import { history, PRIVATE, state, users, withState } from '../../harness/rooms.ts';

export function creationSuite(cluster: Cluster) {
  it("sends a room's first events in the spec's order, later options winning", async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({
      ...PRIVATE,
      ...withState(state('name', { name: 'lost' }), state('guest_access', { guest_access: 'forbidden' })),
      room_alias_name: 'ordered',
      name: 'Name',
      topic: 'Topic',
      invite: [bob.userId],
      is_direct: true,
      creation_content: { 'm.federate': false },
      power_level_content_override: { kick: 70 },
    });
    const events = await history(alice, roomId);
    expect(events.map(({ type, content }) => [type.slice(7), content])).toMatchObject([
      ['create', { room_version: '12', 'm.federate': false }],
      ['member', { membership: 'join' }],
      ['power_levels', { kick: 70, ban: 50 }],
      ['canonical_alias', { alias: `#ordered:${SERVER_NAME}` }],
      ['join_rules', { join_rule: 'invite' }],
      ['history_visibility', { history_visibility: 'shared' }],
      ['guest_access', { guest_access: 'forbidden' }],
      ['name', { name: 'Name' }],
      ['topic', { topic: 'Topic' }],
      ['member', { membership: 'invite', is_direct: true }],
    ]);
    expect(roomId).toBe(`!${events[0].event_id.slice(1)}`);
  });

  it("gives a trusted chat's invitees the creator's power", async () => {
    const [alice, bob] = await users(cluster, 2);
    const options = { preset: 'trusted_private_chat', invite: [bob.userId] };
    const [current, older] = [
      await alice.createRoom(options),
      await alice.createRoom({ ...options, room_version: '11' }),
    ];
    expect((await alice.getState(current, 'm.room.create')).additional_creators).toEqual([bob.userId]);
    expect((await alice.getState(older, 'm.room.power_levels')).users).toEqual({
      [alice.userId]: 100,
      [bob.userId]: 100,
    });
  });

  it('makes nothing of a request that it refuses', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom({ room_alias_name: 'taken' });
    const powerless = { room_version: '11', name: 'x', power_level_content_override: { users: {} } };
    for (const [options, outcome] of [
      [{ room_alias_name: 'taken' }, '400 M_ROOM_IN_USE'],
      [{ room_alias_name: 'a:b' }, '400 M_INVALID_PARAM'],
      [{ room_version: '99' }, '400 M_UNSUPPORTED_ROOM_VERSION'],
      [{ room_version: 12 }, '400 M_BAD_JSON'],
      [{ invite: ['bob'] }, '400 M_BAD_JSON'],
      [{ invite: ['@bob:elsewhere.test'] }, '403 M_FORBIDDEN'],
      [{ name: 'x'.repeat(70_000) }, '413 M_TOO_LARGE'],
      [powerless, '400 M_INVALID_ROOM_STATE'],
    ] as const) {
      expect([options, await alice.outcome('POST', '/createRoom', options)]).toEqual([options, outcome]);
    }
    expect(await alice.get('/joined_rooms')).toEqual({ joined_rooms: [roomId] });
  });

  it.each(Object.values(ROOM_VERSIONS).map((version) => [version.id, version] as const))(
    'hashes and signs every event of a version %s room',
    async (id, version) => {
      const [alice, bob] = await users(cluster, 2);
      const roomId = await alice.createRoom({ room_version: id }, bob);
      await bob.say(roomId, 'nul \u0000, emoji 😀', { 10: 'ten', 9: 'nine' });
      const [{ seed }] = await cluster.sql('select signing_key_seed as seed from server_identity');
      const { publicKey } = nacl.sign.keyPair.fromSeed(seed);
      const filter = { event_format: 'federation', room: { timeline: { limit: 50 } } };
      // PDUs are not what the spec's schema of this response describes.
      const pdus = JSON.parse(await alice.unchecked('/sync', { filter })).rooms.join[roomId].timeline.events;
      const events = await history(alice, roomId);
      expect(pdus).toHaveLength(events.length);
      pdus.forEach((pdu: any, index: number) => {
        const { signatures, ...signed } = redact(version, pdu);
        const signature = decodeBase64(Object.values<string>(pdu.signatures[SERVER_NAME])[0]!);
        expect(
          nacl.sign.detached.verify(
            new Uint8Array(Buffer.from(canonicalJson(signed, version))),
            new Uint8Array(signature),
            publicKey,
          ),
        ).toBe(true);
        expect([pdu.hashes.sha256, eventIdOf(version, pdu)]).toEqual([
          contentHash(version, pdu),
          events[index].event_id,
        ]);
      });
    },
  );

  it('keeps big numbers and floats in old rooms, and refuses them in new ones', async () => {
    const [alice] = await users(cluster, 1);
    const body = '{"big":12345678901234567890,"float":1.0}';
    const send = async (version: string) => {
      const roomId = await alice.createRoom({ room_version: version });
      return { roomId, answer: await alice.request('PUT', path`/rooms/${roomId}/send/m.test/1`, body) };
    };
    const { roomId, answer } = await send('5');
    expect((await alice.request('GET', path`/rooms/${roomId}/event/${answer.body.event_id}`)).text).toContain(body);
    expect((await send('6')).answer).toMatchObject({ status: 400, body: { errcode: 'M_BAD_JSON' } });
  });
}
