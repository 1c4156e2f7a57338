import { path, query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { Peer } from '../../harness/peer.ts';
import { until } from '../../harness/until.ts';

const V1 = '/_matrix/federation/v1';
const SPACE = { creation_content: { type: 'm.space' } };
const PRIVATE = { preset: 'private_chat' };
const NOT_FOUND = { status: 404, body: { errcode: 'M_NOT_FOUND' } };

const idsOf = (rooms: any[]): string[] => rooms.map((room) => room.room_id);
const stateOf = (type: string, content: object) => ({ initial_state: [{ type, state_key: '', content }] });
const restrictedTo = (room_id: string) =>
  stateOf('m.room.join_rules', { join_rule: 'restricted', allow: [{ type: 'm.room_membership', room_id }] });

const hierarchy = (user: Client, roomId: string, values = {}) =>
  user.get(path`/_matrix/client/v1/rooms/${roomId}/hierarchy`, values);
const summaryPath = (room: string, via?: string) => path`/_matrix/client/v1/room_summary/${room}` + query({ via });

/** Makes the rooms the space's children, in this order. */
async function link(user: Client, space: string, via: string[], ...roomIds: string[]): Promise<void> {
  for (const [index, roomId] of roomIds.entries()) {
    await user.setState(space, 'm.space.child', { via, order: String(index) }, roomId);
  }
}

/** `b` must show its room directory to other servers, and `a` must not. */
export function queriesSuite(a: Cluster, b: Cluster): void {
  let alice: Client;
  let bob: Client;
  let peer: Peer;

  const ask = (to: Cluster, target: string, values = {}) => peer.request(to, 'GET', V1 + target + query(values));
  const remoteRoom = (name: string, fields = {}) => ({
    room_id: `!${name}:${peer.serverName}`,
    num_joined_members: 1,
    world_readable: false,
    guest_can_join: false,
    ...fields,
  });

  beforeAll(async () => {
    [alice, bob, peer] = await Promise.all([a.user('asker'), b.user('asked'), Peer.start()]);
  });
  afterAll(() => peer.stop());

  describe('profiles', () => {
    it("gives a client the profile of another server's user, whole or by field", async () => {
      await bob.put(path`/profile/${bob.userId}/displayname`, { displayname: 'Bob 😀' });
      await bob.put(path`/profile/${bob.userId}/org.example.pet`, { 'org.example.pet': { legs: 4 } });
      const profile = path`/profile/${bob.userId}`;
      expect(await alice.get(profile)).toEqual({ displayname: 'Bob 😀', 'org.example.pet': { legs: 4 } });
      expect(await a.anonymous.get(`${profile}/displayname`)).toEqual({ displayname: 'Bob 😀' });
      expect(await alice.outcome('GET', `${profile}/avatar_url`)).toBe('404 M_NOT_FOUND');
      expect(await alice.outcome('GET', path`/profile/${`@nobody:${b.serverName}`}`)).toBe('404 M_NOT_FOUND');
    });

    it('answers a server about its own users alone, and with only the field that was asked for', async () => {
      const profile = (user_id: string) => ask(b, '/query/profile', { user_id, field: 'displayname' });
      expect(await profile(bob.userId)).toEqual({ status: 200, body: { displayname: expect.any(String) } });
      for (const userId of [alice.userId, '@user:localhost:http']) expect((await profile(userId)).status).toBe(400);
      const unsigned = await peer.request(
        b,
        'GET',
        `${V1}/query/profile${query({ user_id: bob.userId })}`,
        undefined,
        [],
      );
      expect(unsigned.status).toBe(401);
    });

    it("drops a peer's unusable fields, and never passes its 401 on", async () => {
      const profile = path`/profile/${`@user:${peer.serverName}`}`;
      peer.on('GET', `${V1}/query/profile`, () => ({ displayname: null, avatar_url: '', 'm.tz': 'UTC' }));
      expect(await alice.get(profile)).toEqual({ 'm.tz': 'UTC' });
      peer.on('GET', `${V1}/query/profile`, () => ({ status: 401, body: { errcode: 'M_UNKNOWN_TOKEN' } }));
      expect(await alice.outcome('GET', profile)).toBe('502 M_UNKNOWN');
    });
  });

  describe('aliases', () => {
    it("resolves another server's alias", async () => {
      const [roomId, alias] = [await bob.createRoom(), `#老虎+&🤨:${b.serverName}`];
      await bob.put(path`/directory/room/${alias}`, { room_id: roomId });
      expect(await alice.get(path`/directory/room/${alias}`)).toEqual({ room_id: roomId, servers: [b.serverName] });
      expect(await alice.outcome('GET', path`/directory/room/${`#none:${b.serverName}`}`)).toBe('404 M_NOT_FOUND');
      expect((await ask(a, '/query/directory', { room_alias: alias })).status).toBe(400);
    });

    it("puts the alias's own server first, and drops what is no server name", async () => {
      const alias = path`/directory/room/${`#any:${peer.serverName}`}`;
      peer.on('GET', `${V1}/query/directory`, () => ({
        room_id: '!room:localhost',
        servers: [b.serverName, 7, 'no name', peer.serverName],
      }));
      expect((await alice.get(alias)).servers).toEqual([peer.serverName, b.serverName]);
      peer.on('GET', `${V1}/query/directory`, () => ({ room_id: 'no room', servers: [] }));
      expect(await alice.outcome('GET', alias)).toBe('502 M_UNKNOWN');
    });

    it('takes a canonical alias on another server only if it leads to the room', async () => {
      const roomId = await alice.createRoom();
      peer.on('GET', `${V1}/query/directory`, ({ query: asked }) =>
        asked.get('room_alias')!.startsWith('#right') ? { room_id: roomId, servers: [] } : NOT_FOUND,
      );
      const set = (name: string) =>
        alice.outcome('PUT', path`/rooms/${roomId}/state/m.room.canonical_alias/`, {
          alias: `#${name}:${peer.serverName}`,
        });
      expect([await set('wrong'), await set('right')]).toEqual(['400 M_BAD_ALIAS', '200']);
    });
  });

  describe('the room directory', () => {
    it("pages and searches another server's, without the rooms that do not federate", async () => {
      const publish = (name: string, options = {}) => bob.createRoom({ name, visibility: 'public', ...options });
      const roomIds = [await publish('Queried one'), await publish('Queried two')];
      const closed = await publish('Queried at home', { creation_content: { 'm.federate': false } });
      const target = `/publicRooms${query({ server: b.serverName })}`;
      const search = { filter: { generic_search_term: 'queried' }, limit: 1 };

      const first = await alice.post(target, search);
      const second = await alice.post(target, { ...search, since: first.next_batch });
      expect(idsOf([...first.chunk, ...second.chunk]).sort()).toEqual(roomIds.sort());
      expect(second.next_batch).toBeUndefined();
      const all = idsOf((await alice.get(target)).chunk);
      expect(all).toEqual(expect.arrayContaining(roomIds));
      expect(all).not.toContain(closed);
    });

    it('is closed to other servers unless the setting opens it', async () => {
      expect(await bob.outcome('GET', `/publicRooms${query({ server: a.serverName })}`)).toBe('403 M_FORBIDDEN');
      expect((await peer.request(a, 'POST', `${V1}/publicRooms`, {})).status).toBe(403);
    });

    it("keeps what is valid of a peer's list", async () => {
      const chunk = [remoteRoom('fine', { name: null, avatar_url: 7 }), { room_id: 'broken' }, null];
      peer.on('GET', `${V1}/publicRooms`, () => ({ chunk }));
      expect(await alice.get('/publicRooms', { server: peer.serverName })).toEqual({
        chunk: [remoteRoom('fine', { join_rule: 'public' })],
      });
    });
  });

  describe('spaces', () => {
    it('walks from server to server and back, in pages, and leaves out what is private', async () => {
      const [root, home] = [await alice.createRoom(SPACE), await alice.createRoom()];
      const [room, space, inner] = [await bob.createRoom(), await bob.createRoom(SPACE), await bob.createRoom()];
      const hidden = await bob.createRoom(PRIVATE);
      await link(alice, root, [b.serverName], space, hidden, room);
      await link(bob, space, [b.serverName, a.serverName], inner, hidden, home, root);

      const expected = [root, space, inner, home, room];
      expect(idsOf((await hierarchy(alice, root)).rooms)).toEqual(expected);
      const first = await hierarchy(alice, root, { limit: 3 });
      const second = await hierarchy(alice, root, { from: first.next_batch });
      expect(idsOf([...first.rooms, ...second.rooms])).toEqual(expected);
      expect(idsOf((await hierarchy(alice, root, { max_depth: 1 })).rooms)).toEqual([root, space, room]);
    });

    it('tells a server which children it may not see', async () => {
      const space = await bob.createRoom(SPACE);
      const open = await bob.createRoom();
      const closed = [
        await bob.createRoom(PRIVATE),
        await bob.createRoom(restrictedTo(space)),
        await bob.createRoom({ creation_content: { 'm.federate': false } }),
      ];
      await link(bob, space, [b.serverName], open, ...closed, remoteRoom('unknown').room_id);

      const { body } = await ask(b, path`/hierarchy/${space}`);
      expect(body.room.children_state).toHaveLength(5);
      expect([idsOf(body.children), body.inaccessible_children]).toEqual([[open], closed]);
      expect((await ask(b, path`/hierarchy/${space}`, { suggested_only: true })).body.children).toEqual([]);
      for (const roomId of closed) expect(await ask(b, path`/hierarchy/${roomId}`)).toMatchObject(NOT_FOUND);
    });

    it("tries the next server, and asks for no child that the parent's answer has settled", async () => {
      const root = await alice.createRoom(SPACE);
      const rooms = ['space', 'told', 'barred', 'liar', 'members'].map((name) => remoteRoom(name).room_id);
      const [space, told, barred, liar, members] = rooms as [string, string, string, string, string];
      const children_state = [told, barred, liar, members, 'no room'].map((state_key, origin_server_ts) => ({
        type: 'm.space.child',
        state_key,
        sender: `@user:${peer.serverName}`,
        origin_server_ts,
        content: { via: [peer.serverName] },
      }));
      peer.on('GET', `${V1}/hierarchy/`, () => ({
        room: remoteRoom('space', { room_type: 'm.space', children_state }),
        children: [remoteRoom('told'), remoteRoom('members', { join_rule: 'restricted', allowed_room_ids: [root] })],
        inaccessible_children: [barred],
      }));
      await link(alice, root, [b.serverName, peer.serverName], space);

      expect(idsOf((await hierarchy(alice, root)).rooms)).toEqual([root, space, told, members]);
      const asked = peer.received(`${V1}/hierarchy/`).map((request) => request.path.split('/').at(-1));
      expect(asked).toEqual([space, liar]);
      expect(idsOf((await hierarchy(await a.user(), root)).rooms)).toEqual([root, space, told]);
    });
  });

  it("summarises another server's room, by alias or through `via`", async () => {
    const roomId = await bob.createRoom({ name: 'Afar', room_alias_name: 'afar' });
    const expected = { room_id: roomId, name: 'Afar', num_joined_members: 1, membership: 'leave' };
    expect(await alice.get(summaryPath(`#afar:${b.serverName}`))).toMatchObject(expected);
    expect(await alice.get(summaryPath(roomId, b.serverName))).toMatchObject(expected);
    expect(await alice.outcome('GET', summaryPath(roomId))).toBe('404 M_NOT_FOUND');
    const hidden = await bob.createRoom(PRIVATE);
    expect(await alice.outcome('GET', summaryPath(hidden, b.serverName))).toBe('404 M_NOT_FOUND');
  });

  describe('with rooms that both servers are in', () => {
    const joinFromA = (user: Client, roomId: string) => user.post(path`/join/${roomId}` + query({ via: b.serverName }));

    it("lists the room's servers, and asks them again once its own users have left", async () => {
      const roomId = await bob.createRoom({ name: 'Before' });
      const alias = path`/directory/room/${`#shared:${a.serverName}`}`;
      await joinFromA(alice, roomId);
      await alice.put(alias, { room_id: roomId });
      expect((await alice.get(alias)).servers).toEqual([a.serverName, b.serverName]);

      await alice.leave(roomId);
      await until('the leave to arrive', async () => (await bob.get(summaryPath(roomId))).num_joined_members === 1);
      await bob.setState(roomId, 'm.room.name', { name: 'After' });
      expect((await alice.get(alias)).servers).toEqual([b.serverName]);
      expect(await alice.get(summaryPath(roomId))).toMatchObject({ name: 'After', membership: 'leave' });
    });

    it('shows a restricted room once its server knows who is in the allowed one', async () => {
      const space = await alice.createRoom(SPACE);
      const room = await bob.createRoom(restrictedTo(space));
      await link(alice, space, [b.serverName], room);
      expect(idsOf((await hierarchy(alice, space)).rooms)).toEqual([space]);

      await bob.post(path`/join/${space}` + query({ via: a.serverName }));
      await until('the room to show', async () => idsOf((await hierarchy(alice, space)).rooms).includes(room));
      expect(idsOf((await hierarchy(await a.user(), space)).rooms)).toEqual([space]);
    });

    it('finds a remote user only through a room that the searcher could see', async () => {
      const [carol, stranger] = await Promise.all([b.user('sought'), a.user()]);
      const found = async (user: Client, search_term: string) =>
        (await user.post('/user_directory/search', { search_term })).results;
      await carol.put(path`/profile/${carol.userId}/displayname`, { displayname: 'Ёлка Far' });
      const roomId = await carol.createRoom();
      await joinFromA(alice, roomId);
      const expected = [{ user_id: carol.userId, display_name: 'Ёлка Far' }];
      expect(await found(stranger, 'ёлка')).toEqual(expected);

      await carol.setState(roomId, 'm.room.join_rules', { join_rule: 'invite' });
      await until('the room to close', async () => (await found(stranger, 'ёлка')).length === 0);
      expect(await found(alice, 'sought')).toEqual(expected);

      const member = { membership: 'join', displayname: 'Juniper' };
      const renaming = await carol.put(path`/rooms/${roomId}/state/m.room.member/${carol.userId}`, member);
      await until('the new name', async () => (await found(alice, 'juniper')).length === 1);
      expect(await found(alice, 'ёлка')).toEqual([]);
      await carol.redact(roomId, renaming.event_id);
      await until('the name to be redacted', async () => (await found(alice, 'juniper')).length === 0);
      expect(await found(alice, 'sought')).toEqual([{ user_id: carol.userId }]);

      await carol.leave(roomId);
      await until('the user to be gone', async () => (await found(alice, 'sought')).length === 0);
    });
  });
}
