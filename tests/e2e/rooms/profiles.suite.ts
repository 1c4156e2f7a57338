import { PASSWORD, path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { eventIn, history, PRIVATE, setData, users } from '../../harness/rooms.ts';

const field = ({ userId }: Client, key: string) => path`/profile/${userId}/${key}`;
const rename = (client: Client, displayname: string) => client.put(field(client, 'displayname'), { displayname });

export function profilesSuite(cluster: Cluster) {
  it('keeps custom fields, and loses none to a race between replicas', async () => {
    const [alice, bob] = await users(cluster, 2);
    const fields = Object.fromEntries(Array.from({ length: 8 }, (_, n) => [`org.example.f${n}`, { n }]));
    await Promise.all(Object.entries(fields).map(([key, value]) => alice.put(field(alice, key), { [key]: value })));
    await alice.ok('DELETE', field(alice, 'displayname'));
    expect(await cluster.anonymous.get(path`/profile/${alice.userId}`)).toEqual(fields);
    for (const [client, key, body, outcome] of [
      [bob, 'displayname', { displayname: 'x' }, '403 M_FORBIDDEN'],
      [alice, 'displayname', { displayname: 1 }, '400 M_BAD_JSON'],
      [alice, 'displayname', {}, '400 M_MISSING_PARAM'],
      [alice, 'avatar_url', { avatar_url: `mxc://a/${'b'.repeat(1000)}` }, '400 M_INVALID_PARAM'],
      [alice, 'big', { big: 'x'.repeat(66_000) }, '400 M_PROFILE_TOO_LARGE'],
      [alice, 'k'.repeat(256), {}, '400 M_KEY_TOO_LARGE'],
    ] as const) {
      expect(await client.outcome('PUT', field(alice, key), body)).toBe(outcome);
    }
    expect(await bob.outcome('GET', field(alice, 'constructor'))).toBe('404 M_NOT_FOUND');
  });

  it('carries a new name into joined rooms only', async () => {
    const [alice, bob] = await users(cluster, 2);
    const [joined, left] = [await alice.createRoom({}, bob), await alice.createRoom({}, bob)];
    expect((await alice.getState(joined, 'm.room.member', bob.userId)).displayname).toBe(
      bob.userId.slice(1).split(':')[0],
    );
    await bob.leave(left);
    await rename(bob, 'Robert');
    expect(await alice.getState(joined, 'm.room.member', bob.userId)).toEqual({
      membership: 'join',
      displayname: 'Robert',
    });
    expect(await alice.getState(left, 'm.room.member', bob.userId)).toEqual({ membership: 'leave' });
  });

  it('finds users who share a room or are in a public one, by their profile alone', async () => {
    const [alice, bob, eve] = await users(cluster, 3);
    await rename(alice, 'Zoë 山田 100%');
    const roomId = await alice.createRoom({ ...PRIVATE, invite: [bob.userId] }, bob);
    await alice.setState(roomId, 'm.room.member', { membership: 'join', displayname: 'Nickname' }, alice.userId);
    const find = async (client: Client, term: string) =>
      (await client.post('/user_directory/search', { search_term: term })).results.map((user: any) => user.user_id);
    for (const term of ['ZOË', 'zoe', '山田 zo', '100%', alice.userId])
      expect(await find(bob, term)).toEqual([alice.userId]);
    for (const term of ['Nickname', 'z%0', 'example']) expect(await find(bob, term)).toEqual([]);
    expect(await find(eve, 'Zoë')).toEqual([]);
    await alice.setState(roomId, 'm.room.join_rules', { join_rule: 'public' });
    expect(await find(eve, 'Zoë')).toEqual([alice.userId]);
  });

  it("takes an erased user out of rooms, and withholds their words from those who weren't there", async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    await rename(bob, 'Erasmus');
    await setData(bob, 'org.example', { n: 1 });
    const roomId = await alice.createRoom({}, bob);
    const eventId = await bob.say(roomId, 'regretted');
    const auth = { type: 'm.login.password', identifier: { type: 'm.id.user', user: bob.userId }, password: PASSWORD };
    await bob.post('/account/deactivate', { erase: true, auth });
    await carol.join(roomId);

    expect((await alice.getState(roomId, 'm.room.member', bob.userId)).membership).toBe('leave');
    expect((await eventIn(alice, roomId, eventId)).content.body).toBe('regretted');
    const search = carol.post('/search', { search_categories: { room_events: { search_term: 'regretted' } } });
    const found = (await search).search_categories.room_events;
    const seen = [
      await history(carol, roomId),
      await carol.sync(),
      await carol.sync({ filter: { room: { timeline: { limit: 1 } } } }),
    ];
    expect([found.count, JSON.stringify(seen).match(/regretted|Erasmus/)]).toEqual([0, null]);
    expect(await alice.get(path`/profile/${bob.userId}`)).toEqual({});
    expect(await cluster.sql('select from account_data where user_id = $1', [bob.userId])).toEqual([]);
  });
}
