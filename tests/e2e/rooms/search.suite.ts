import { bodiesOf, path, query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { relatesTo, users, visibleTo } from '../../harness/rooms.ts';

async function search(client: Client, term: string, criteria = {}, batch?: string) {
  const body = { search_categories: { room_events: { search_term: term, order_by: 'recent', ...criteria } } };
  return (await client.post(`/search${query({ next_batch: batch })}`, body)).search_categories.room_events;
}

const bodies = (found: any) => bodiesOf(found.results.map(({ result }: any) => result));

const edit = (client: Client, roomId: string, eventId: string, body: string) =>
  client.say(roomId, '* fallback', {
    'm.new_content': { msgtype: 'm.text', body },
    ...relatesTo(eventId, 'm.replace'),
  });

const idsFound = async (client: Client, term: string, criteria = {}) =>
  (await search(client, term, criteria)).results.map(({ result }: any) => result.event_id);

export function searchSuite(cluster: Cluster) {
  it('finds words in any script, also where there are no spaces', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    const [latin, chinese, japanese, russian] = [
      "Café's running \u0000 late",
      '我们明天去北京大学',
      '東京タワーでラーメンを食べた',
      'Привет, МИР',
    ];
    const accented = 'Οδός Straße ёлка';
    for (const body of [latin, chinese, japanese, russian, accented]) await alice.say(roomId, body);
    for (const [term, expected] of [
      ['CAFE run', [latin]],
      ['cafe early', []],
      ['北京', [chinese]],
      ['学', [chinese]],
      ['京', [japanese, chinese]],
      ['北大', []],
      ['ﾗｰﾒﾝ', [japanese]],
      ['食べた', [japanese]],
      ['мир', [russian]],
      ['ΟΔΟΣ strasse', [accented]],
      ['οδοσ', [accented]],
      ['елка', [accented]],
      ["') | !(' & \\:*", []],
    ] as const) {
      expect([term, bodies(await search(alice, term))]).toEqual([term, expected]);
    }
  });

  it('finds only what the user may see, and nothing redacted', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom(visibleTo('joined'));
    await alice.say(roomId, 'needle before');
    await bob.join(roomId);
    await alice.say(roomId, 'needle during');
    const redacted = await alice.say(roomId, 'needle regretted');
    expect((await search(bob, 'needle')).count).toBe(2);
    await alice.redact(roomId, redacted);
    await bob.leave(roomId);
    await alice.say(roomId, 'needle after');
    expect(bodies(await search(bob, 'needle'))).toEqual(['needle during']);
    expect(
      await cluster.sql('select from search_index join events using (position) where event_id = $1', [redacted]),
    ).toEqual([]);
  });

  it('finds an edited message once, by its current text, and not by an edit once it is redacted', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const roomId = await alice.createRoom({}, bob, carol);
    const original = await alice.say(roomId, 'lunch monday', { url: 'mxc://example.test/menu' });
    await carol.leave(roomId);
    await edit(alice, roomId, original, 'lunch tuesday');
    const last = await edit(alice, roomId, original, 'lunch friday');
    await edit(bob, roomId, original, 'lunch forged');
    await edit(alice, roomId, last, 'lunch nested');
    const terms = ['lunch', 'monday', 'tuesday', 'friday', 'forged', 'nested', 'fallback'];
    async function expectFoundBy(client: Client, ...expected: string[]) {
      for (const term of terms)
        expect([term, await idsFound(client, term)]).toEqual([term, expected.includes(term) ? [original] : []]);
    }
    await expectFoundBy(bob, 'lunch', 'friday');
    await expectFoundBy(carol, 'lunch', 'monday');
    expect(await search(bob, 'lunch', { filter: { contains_url: true } })).toMatchObject({
      count: 1,
      results: [{ result: { unsigned: { 'm.relations': { 'm.replace': { event_id: last } } } } }],
    });
    expect(await idsFound(bob, 'lunch', { filter: { contains_url: false } })).toEqual([]);
    await alice.redact(roomId, last);
    await expectFoundBy(bob, 'lunch', 'tuesday');
    await alice.redact(roomId, original);
    await expectFoundBy(bob);
  });

  it('finds the last edit in place of a message that the user may not see', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom(visibleTo('joined'));
    const original = await alice.say(roomId, 'dinner one');
    await bob.join(roomId);
    await edit(alice, roomId, original, 'dinner two');
    const last = await edit(alice, roomId, original, 'dinner three');
    expect(await idsFound(bob, 'dinner')).toEqual([last]);
    await alice.redact(roomId, original);
    expect(await idsFound(bob, 'dinner')).toEqual([]);
  });

  it('mends the messages and names that the previous release indexed', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    await alice.put(path`/profile/${alice.userId}/displayname`, { displayname: 'Renée' });
    const [greek, edited] = [await alice.say(roomId, 'καλημέρα'), await alice.say(roomId, 'before')];
    const revision = await edit(alice, roomId, edited, 'afterwards');
    await search(alice, 'anything');
    const asBefore =
      'update search_index set vector = $2 where position = (select position from events where event_id = $1)';
    await cluster.sql(asBefore, [greek, "'καλημέρα':1"]);
    await cluster.sql(asBefore, [revision, "'fallback':1"]);
    await cluster.sql('update search_cursor set revised = 0');
    await cluster.sql("update profiles set folded_name = 'renée' where user_id = $1", [alice.userId]);
    const found = async () => [
      ...(await idsFound(alice, 'καλημερα')),
      ...(await idsFound(alice, 'afterwards')),
      ...(await alice.post('/user_directory/search', { search_term: 'renee' })).results.map(
        (user: any) => user.user_id,
      ),
    ];
    expect(await found()).toEqual([]);
    await cluster.housekeeping(async () => (await found()).length === 3);
    expect(await found()).toEqual([greek, edited, alice.userId]);
  });

  it('pages without being shifted by new messages, from two replicas at once', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    for (const n of [1, 2, 3]) await alice.say(roomId, `page ${n}`);
    const criteria = { filter: { limit: 2 } };
    const [first, same] = await Promise.all(cluster.clientApis.map((api) => search(alice.via(api), 'page', criteria)));
    await alice.say(roomId, 'page 4');
    const second = await search(alice, 'page', criteria, first.next_batch);
    expect([first, same, second].map(bodies)).toEqual([['page 3', 'page 2'], ['page 3', 'page 2'], ['page 1']]);
    expect([first.count, second.next_batch]).toEqual([3, undefined]);
  });

  it('ranks, and gives context, state and groups', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom({ topic: 'All about otters' });
    await alice.say(roomId, 'before');
    const best = await alice.say(roomId, 'otter otter otter');
    await alice.say(roomId, 'one otter among a good many other words');
    const found = await search(alice, 'Otter', {
      order_by: 'rank',
      filter: { limit: 1 },
      event_context: { before_limit: 1, after_limit: 0, include_profile: true },
      include_state: true,
      groupings: { group_by: [{ key: 'room_id' }] },
    });
    expect(found).toMatchObject({
      count: 3,
      highlights: ['otter'],
      groups: { room_id: { [roomId]: { results: [best] } } },
    });
    const { context } = found.results[0];
    expect([bodiesOf(context.events_before), context.events_after, Object.keys(context.profile_info)]).toEqual([
      ['before'],
      [],
      [alice.userId],
    ]);
    expect(found.state[roomId].map((event: any) => event.type)).toContain('m.room.topic');
    expect((await search(alice, 'otter', { keys: ['content.topic'] })).results[0].result.type).toBe('m.room.topic');
  });
}
