import { path, query } from '../../harness/client.ts';
import { SERVER_NAME, type Cluster } from '../../harness/cluster.ts';
import { PRIVATE, state, users, V1, withState } from '../../harness/rooms.ts';

const SPACE = { creation_content: { type: 'm.space' } };

export function spacesSuite(cluster: Cluster) {
  it('walks a space depth first, in order, once each, showing what the user may see', async () => {
    const [alice, bob] = await users(cluster, 2);
    const make = (name: string, options = {}) => alice.createRoom({ name, ...options });
    const link = (parent: string, child: string, extra = {}) =>
      alice.setState(parent, 'm.space.child', { via: [SERVER_NAME], ...extra }, child);
    const [root, inner, leaf, last] = [
      await make('root', SPACE),
      await make('inner', SPACE),
      await make('leaf'),
      await make('last'),
    ];
    const rule = { join_rule: 'restricted', allow: [{ type: 'm.room_membership', room_id: root }] };
    await link(root, last, { suggested: true });
    await link(root, inner, { order: 'a' });
    await link(root, await make('hidden', PRIVATE), { order: 'b' });
    await link(root, await make('restricted', withState(state('join_rules', rule))), { order: 'c' });
    await link(root, await make('unlinked'), { via: [] });
    await link(inner, leaf);
    await link(inner, root);

    const target = V1 + path`/rooms/${root}/hierarchy`;
    const names = async (values = {}) => (await bob.get(target, values)).rooms.map((room: any) => room.name);
    expect(await names()).toEqual(['root', 'inner', 'leaf', 'last']);
    await bob.join(root);
    expect(await names({ max_depth: 1 })).toEqual(['root', 'inner', 'restricted', 'last']);
    expect(await names({ suggested_only: true })).toEqual(['root', 'last']);
    const { next_batch: from } = await bob.get(target, { limit: 2 });
    expect(await names({ from })).toEqual(['leaf', 'restricted', 'last']);
    expect(await bob.outcome('GET', target + query({ from, max_depth: 1 }))).toBe('400 M_INVALID_PARAM');
    await link(root, inner, { via: undefined });
    expect(await names()).toEqual(['root', 'restricted', 'last']);
  });

  it('summarises a room for whoever could join it', async () => {
    const [alice, bob] = await users(cluster, 2);
    const encrypted = withState(state('encryption', { algorithm: 'm.megolm.v1.aes-sha2' }));
    const open = await alice.createRoom({ room_alias_name: 'summary', topic: 'Topic', ...encrypted });
    expect(await cluster.anonymous.get(V1 + path`/room_summary/${`#summary:${SERVER_NAME}`}`)).toEqual({
      room_id: open,
      room_version: '12',
      canonical_alias: `#summary:${SERVER_NAME}`,
      topic: 'Topic',
      encryption: 'm.megolm.v1.aes-sha2',
      join_rule: 'public',
      num_joined_members: 1,
      guest_can_join: false,
      world_readable: false,
    });
    const closed = V1 + path`/room_summary/${await alice.createRoom({ ...PRIVATE, invite: [bob.userId] })}`;
    expect((await bob.get(closed)).membership).toBe('invite');
    expect(await cluster.anonymous.outcome('GET', closed)).toBe('404 M_NOT_FOUND');
  });

  it('lists the rooms that two users are both in', async () => {
    const [alice, bob] = await users(cluster, 2);
    const shared = await alice.createRoom({}, bob);
    await alice.createRoom({ invite: [bob.userId] });
    await bob.leave(await alice.createRoom({}, bob));
    expect(await alice.get(`${V1}/mutual_rooms`, { user_id: bob.userId })).toEqual({ joined: [shared], count: 1 });
    const proposal = '/_matrix/client/unstable/uk.half-shot.msc2666/user';
    const id = encodeURIComponent(bob.userId);
    for (const route of [`mutual_rooms?user_id=${id}`, `mutual_rooms/${id}`, `shared_rooms/${id}`])
      expect((await alice.get(`${proposal}/${route}`)).joined).toEqual([shared]);
    const beyond = { user_id: bob.userId, batch_token: Buffer.from(`${shared}~`).toString('base64url') };
    expect((await alice.get(`${proposal}/mutual_rooms`, beyond)).joined).toEqual([]);
    expect(await alice.outcome('GET', `${V1}/mutual_rooms${query({ user_id: alice.userId })}`)).toBe(
      '400 M_INVALID_PARAM',
    );
  });
}
