import { bodiesOf, query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { users, visibleTo } from '../../harness/rooms.ts';

async function search(client: Client, term: string, criteria = {}, batch?: string) {
  const body = { search_categories: { room_events: { search_term: term, order_by: 'recent', ...criteria } } };
  return (await client.post(`/search${query({ next_batch: batch })}`, body)).search_categories.room_events;
}

const bodies = (found: any) => bodiesOf(found.results.map(({ result }: any) => result));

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
    for (const body of [latin, chinese, japanese, russian]) await alice.say(roomId, body);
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
