import { parseSize } from '@ganglion/platform';
import { ADMIN, type Operator } from '../../harness/admin.ts';
import { bodiesOf, path, type Client } from '../../harness/client.ts';
import { history, PRIVATE, relatesTo, users, V1 } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';

export function roomsSuite(operator: Operator): void {
  const { cluster, http } = operator;
  let alice: Client;
  let bob: Client;
  beforeEach(async () => {
    [alice, bob] = await users(cluster, 2);
  });
  const aliasOf = (name: string) => `#${name}:${cluster.serverName}`;
  const join = (user: Client, room: string) => user.outcome('POST', path`/join/${room}`, {});
  const completed = (status: () => Promise<any>) =>
    until('the job', async () => {
      const answer = await status();
      return !['scheduled', 'active'].includes(answer.status) && answer;
    });
  const found = async (term: string) =>
    (await alice.post('/search', { search_categories: { room_events: { search_term: term } } })).search_categories
      .room_events.count;

  it('lists and inspects rooms that the admin is not in', async () => {
    const large = await alice.createRoom({ name: 'Listed \u0000 B', room_alias_name: 'listed', topic: 'A topic' }, bob);
    const small = await alice.createRoom({ ...PRIVATE, name: 'Listed A' });
    expect(await http`/v1/rooms?search_term=listed&order_by=joined_members&limit=1`()).toMatchObject({
      rooms: [
        {
          room_id: large,
          joined_members: 2,
          joined_local_members: 2,
          creator: alice.userId,
          canonical_alias: aliasOf('listed'),
        },
      ],
      total_rooms: 2,
      next_batch: 1,
    });
    expect(await operator.json(['rooms', 'list', '--search', 'listed a'])).toMatchObject([
      { room_id: small, join_rules: 'invite' },
    ]);
    await alice.setState(large, 'm.room.guest_access', { guest_access: 'odd' });
    expect(await http`/v1/rooms/${large}`()).toMatchObject({
      guest_access: null,
      history_visibility: 'shared',
      topic: 'A topic',
      federatable: true,
      public: false,
    });
    expect((await http`/v1/rooms/${large}/members`()).members.sort()).toEqual([alice.userId, bob.userId].sort());
    expect((await http`/v1/rooms/${small}/state?type=m.room.name`()).state).toMatchObject([
      { content: { name: 'Listed A' } },
    ]);

    const [, middle] = [await alice.say(small, 'a'), await alice.say(small, 'b'), await alice.say(small, 'c')];
    const context = await http`/v1/rooms/${small}/context/${middle}?limit=2`();
    expect(bodiesOf([...context.events_before, context.event, ...context.events_after])).toEqual(['a', 'b', 'c']);
    expect(await operator.client.outcome('GET', `${ADMIN}/v1/rooms/!unknown:example.org`)).toBe('404 M_NOT_FOUND');
  });

  it('manages aliases and the directory', async () => {
    const roomId = await alice.createRoom();
    await operator.room(`rooms add-alias ${roomId} ${aliasOf('given')}`);
    await operator.room(`rooms publish ${aliasOf('given')}`);
    expect(await operator.room(`rooms aliases ${roomId}`)).toContain(aliasOf('given'));
    expect(await bob.get(path`/directory/list/room/${roomId}`)).toEqual({ visibility: 'public' });
    await operator.room(`rooms unpublish ${roomId}`);
    await operator.room(`rooms remove-alias ${aliasOf('given')}`);
    expect(await operator.fields(`rooms show ${roomId}`)).toMatchObject({ public: 'no', aliases: '[]' });
  });

  it.each(['11', '12'])('makes the admin an admin of a private room of version %s', async (version) => {
    const roomId = await alice.createRoom({ ...PRIVATE, room_version: version });
    await http`/v1/rooms/${roomId}/make_room_admin`('POST');
    await operator.client.join(roomId);
    expect((await alice.getState(roomId, 'm.room.power_levels')).users[operator.client.userId]).toBeGreaterThanOrEqual(
      100,
    );
  });

  it('blocks a room, and bans one: its users leave, and nobody comes back until it is unblocked', async () => {
    const [blocked, banned] = [await alice.createRoom(), await alice.createRoom({ room_alias_name: 'banned' })];
    await http`/v1/rooms/${blocked}/block`('PUT', { block: true });
    expect(await http`/v1/rooms/${blocked}/block`()).toEqual({ block: true, user_id: operator.client.userId });
    expect(await join(bob, blocked)).toBe('403 M_FORBIDDEN');
    await expect(alice.say(blocked, 'still here')).rejects.toThrow('blocked on this server');

    await alice.invite(banned, bob);
    expect(await operator.fields(`rooms ban\n\`\`\`\n${aliasOf('banned')}\n!unknown:example.org\n\`\`\``)).toEqual({
      banned: '2',
      kicked: '2',
    });
    expect((await alice.get('/joined_rooms')).joined_rooms).toEqual([blocked]);
    expect([await join(alice, banned), await join(alice, aliasOf('banned'))]).toEqual([
      '403 M_FORBIDDEN',
      '404 M_NOT_FOUND',
    ]);
    await operator.room(`rooms unblock ${banned} ${blocked}`);
    expect([await join(alice, banned), await join(bob, blocked)]).toEqual(['200', '200']);
  });

  it('deletes a room from the database, and a device that was offline still learns that it has left', async () => {
    const roomId = await alice.createRoom({ name: 'doomedname', room_alias_name: 'doomed' }, bob);
    const eventId = await alice.say(roomId, 'doomedword');
    await bob.say(roomId, 'reply', relatesTo(eventId, 'm.thread'));
    await bob.post(path`/rooms/${roomId}/receipt/m.read/${eventId}`);
    const [since, count] = [await bob.token(), await found('doomedword')];
    const { delete_id: id } = await http`/v2/rooms/${roomId}`('DELETE', { new_room_user_id: operator.client.userId });
    const { status, shutdown_room: shutdown } = await completed(http`/v2/rooms/delete_status/${id}`);
    expect([status, shutdown.kicked_users.sort()]).toEqual(['complete', [alice.userId, bob.userId].sort()]);
    expect((await http`/v2/rooms/${roomId}/delete_status`()).results).toMatchObject([{ delete_id: id }]);

    const { rooms } = await bob.sync({ since });
    expect([Object.keys(rooms.leave), Object.keys(rooms.join)]).toEqual([[roomId], [shutdown.new_room_id]]);
    expect((await bob.get(path`/directory/room/${aliasOf('doomed')}`)).room_id).toBe(shutdown.new_room_id);
    expect(JSON.stringify(await bob.sync({ filter: { room: { include_leave: true } } }))).not.toMatch(
      /doomed(word|name)/,
    );
    const left = await cluster.sql('select type from events e join rooms r on r.nid = room_nid where room_id = $1', [
      roomId,
    ]);
    expect(left).toEqual([{ type: 'm.room.member' }, { type: 'm.room.member' }]);
    expect(await cluster.sql('select from receipts where room_id = $1', [roomId])).toEqual([]);
    expect([count, await found('doomedword')]).toEqual([1, 0]);
    expect((await http`/v1/rooms?search_term=${roomId}`()).total_rooms).toBe(0);
    expect(await join(bob, roomId)).toMatch(/^40[34]/);
    await bob.post(path`/rooms/${roomId}/forget`);
  });

  it('moves the aliases of a deleted room, even if the job is cut short as it does so', async () => {
    const roomId = await alice.createRoom({ room_alias_name: 'moving' });
    await cluster.sql(`
      create sequence attempts;
      create function fail_once() returns trigger language plpgsql as $$ begin
        if nextval('attempts') = 1 then raise admin_shutdown; end if;
        return new;
      end $$;
      create trigger fail_once before update on room_aliases for each row execute function fail_once();
    `);
    const { delete_id: id } = await http`/v2/rooms/${roomId}`('DELETE', { new_room_user_id: operator.client.userId });
    const { shutdown_room: shutdown } = await completed(http`/v2/rooms/delete_status/${id}`);
    expect(await cluster.sql('select last_value::integer from attempts')).toEqual([{ last_value: 2 }]);
    await cluster.sql('drop function fail_once cascade; drop sequence attempts');
    expect(shutdown.local_aliases).toEqual([aliasOf('moving')]);
    expect((await alice.get(path`/directory/room/${aliasOf('moving')}`)).room_id).toBe(shutdown.new_room_id);
  });

  it('purges history up to an event, and the room goes on', async () => {
    const roomId = await alice.createRoom({ name: 'Kept' }, bob);
    const since = await bob.token();
    const root = await alice.say(roomId, 'purgedword');
    await bob.say(roomId, 'second', relatesTo(root, 'm.thread'));
    const boundary = await alice.say(roomId, 'third', relatesTo(root, 'm.thread'));
    const purge = async (body: object) => {
      const { purge_id: id } = await http`/v1/purge_history/${roomId}/${boundary}`('POST', body);
      expect(await completed(http`/v1/purge_history_status/${id}`)).toEqual({ status: 'complete' });
      return bodiesOf(await history(bob, roomId));
    };
    expect(await purge({})).toEqual(['purgedword', 'second', 'third']);
    expect(await purge({ delete_local_events: true })).toEqual(['third']);
    expect((await bob.get(V1 + path`/rooms/${roomId}/threads`)).chunk).toEqual([]);
    await bob.say(roomId, 'fourth');
    expect(bodiesOf((await bob.sync({ since })).rooms.join[roomId].timeline.events)).toEqual(['third', 'fourth']);
    expect([await found('purgedword'), await bob.getState(roomId, 'm.room.name')]).toEqual([0, { name: 'Kept' }]);
    expect(await operator.fields(`rooms purge-history ${roomId} 2999-01-01 --local`)).toMatchObject({
      deleted_events: '1',
    });
    expect(bodiesOf(await history(bob, roomId))).toEqual(['fourth']);
  });

  it("deletes the messages that have outlived their room's lifetime, but never within min_lifetime", async () => {
    const [expiring, lasting] = [await alice.createRoom(), await alice.createRoom()];
    await alice.setState(expiring, 'm.room.retention', { max_lifetime: 1 });
    const old = [await alice.say(expiring, 'x'.repeat(1000)), await alice.say(lasting, 'old')];
    for (const roomId of [expiring, lasting]) for (const body of ['new', 'last']) await alice.say(roomId, body);
    await cluster.sql('update events set origin_server_ts = origin_server_ts - 2 * 86400000 where event_id = any($1)', [
      old,
    ]);
    const bytes = async () => parseSize((await operator.fields(`rooms size ${expiring}`)).event_bytes!);
    const before = await bytes();
    await operator.room('rooms apply-retention');
    expect(bodiesOf(await history(alice, expiring))).toEqual(['new', 'last']);
    expect(bodiesOf(await history(alice, lasting))).toEqual(['old', 'new', 'last']);
    expect(before - (await bytes())).toBeGreaterThan(500);
  });
}
