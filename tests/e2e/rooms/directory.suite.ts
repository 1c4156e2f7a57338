import { path, type Client } from '../../harness/client.ts';
import { SERVER_NAME, type Cluster } from '../../harness/cluster.ts';
import { users } from '../../harness/rooms.ts';

const aliasPath = (alias: string) => path`/directory/room/${alias}`;

export function directorySuite(cluster: Cluster) {
  async function addAliases({ userId }: Client, roomId: string, name: string, length: number): Promise<string[]> {
    const aliases = Array.from({ length }, (_, n) => `#${name}${n}:${SERVER_NAME}`);
    await cluster.sql('insert into room_aliases select unnest($1::text[]), nid, $3 from rooms where room_id = $2', [
      aliases,
      roomId,
      userId,
    ]);
    return aliases;
  }

  it('lets members make aliases, and their maker or a moderator delete them', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const roomId = await alice.createRoom({}, bob);
    const alias = `#größe/1:${SERVER_NAME}`;
    await bob.put(aliasPath(alias), { room_id: roomId });
    expect(await alice.outcome('PUT', aliasPath(alias), { room_id: roomId })).toBe('409 M_UNKNOWN');
    expect(await bob.outcome('PUT', aliasPath('#a:elsewhere.test'), { room_id: roomId })).toBe('400 M_INVALID_PARAM');
    expect(await carol.post(path`/join/${alias}`)).toEqual({ room_id: roomId });
    expect(await carol.get(path`/rooms/${roomId}/aliases`)).toEqual({ aliases: [alias] });
    await alice.setState(roomId, 'm.room.canonical_alias', { alias });
    expect(await carol.outcome('DELETE', aliasPath(alias))).toBe('403 M_FORBIDDEN');
    await alice.ok('DELETE', aliasPath(alias));
    expect(await cluster.anonymous.outcome('GET', aliasPath(alias))).toBe('404 M_NOT_FOUND');
    expect(await alice.getState(roomId, 'm.room.canonical_alias')).toEqual({});
  });

  it('takes as canonical only an alias that leads to the room', async () => {
    const [alice] = await users(cluster, 1);
    await alice.createRoom({ room_alias_name: 'theirs' });
    const target = path`/rooms/${await alice.createRoom()}/state/m.room.canonical_alias`;
    expect(await alice.outcome('PUT', target, { alt_aliases: [`#theirs:${SERVER_NAME}`] })).toBe('400 M_BAD_ALIAS');
    expect(await alice.outcome('PUT', target, { alias: 'theirs' })).toBe('400 M_INVALID_PARAM');
  });

  it('lists published rooms, the largest first, by page and by filter', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const publish = (name: string, extra = {}) => ({ visibility: 'public', name: `Élan ${name}`, ...extra });
    const small = await alice.createRoom(publish('small', { creation_content: { type: 'm.space' } }));
    const large = await alice.createRoom(publish('large'), bob, carol);
    const middle = await alice.createRoom({ topic: 'élan' }, bob);
    await alice.createRoom({ name: 'Élan unpublished' });
    expect(await bob.outcome('PUT', path`/directory/list/room/${middle}`, {})).toBe('403 M_FORBIDDEN');
    await alice.put(path`/directory/list/room/${middle}`, { visibility: 'public' });

    const list = (body = {}, filter = {}) =>
      bob.post('/publicRooms', { ...body, filter: { generic_search_term: 'ÉLAN', ...filter } });
    const ids = (page: any) => page.chunk.map((room: any) => room.room_id);
    const first = await list({ limit: 2 });
    const second = await list({ limit: 2, since: first.next_batch });
    expect([ids(first), ids(second), second.next_batch]).toEqual([[large, middle], [small], undefined]);
    expect(ids(await list({ limit: 2, since: second.prev_batch }))).toEqual([large, middle]);
    expect(ids(await list({}, { room_types: ['m.space'] }))).toEqual([small]);
    expect(ids(await list({}, { room_types: [null] }))).toEqual([large, middle]);

    await alice.setState(large, 'm.room.name', { name: 'Renamed' });
    await carol.leave(large);
    for (const api of cluster.clientApis) {
      const { chunk } = await cluster.anonymous.via(api).get('/publicRooms');
      expect(chunk).toContainEqual(
        expect.objectContaining({ room_id: large, name: 'Renamed', num_joined_members: 2, join_rule: 'public' }),
      );
    }
  });

  it('refuses a member one alias too many for a room, and no other member', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const make = (user: Client, name: string) =>
      user.outcome('PUT', aliasPath(`#${name}:${SERVER_NAME}`), { room_id: roomId });
    await addAliases(bob, roomId, 'many', 999);
    const outcomes = [await make(bob, 'last'), await make(bob, 'more'), await make(alice, 'more')];
    expect(outcomes).toEqual(['200', '403 M_FORBIDDEN', '200']);
  });

  it('lets one event add only so many canonical aliases, and the next add more', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    const aliases = await addAliases(alice, roomId, 'alternative', 201);
    const list = (count: number) =>
      alice.outcome('PUT', path`/rooms/${roomId}/state/m.room.canonical_alias`, {
        alt_aliases: aliases.slice(0, count),
      });
    expect([await list(201), await list(200), await list(201)]).toEqual(['413 M_TOO_LARGE', '200', '200']);
  });
}
