import { encodeBase64, prevEventIds, signEvent } from '@ganglion/protocol';
import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { eventIn, history, idsOf } from '../../harness/rooms.ts';
import { member, message, setting } from '../../harness/scripted-room.ts';
import { until } from '../../harness/until.ts';
import { arrival, chatter, numbered, useScriptedRooms, wholeHistory } from './rooms.ts';

const redaction = (sender: string, redacts: string) => ({ type: 'm.room.redaction', sender, content: {}, redacts });

export function receivingSuite(cluster: Cluster): void {
  const visit = useScriptedRooms(cluster);

  test('a wrong signature drops an event, a wrong hash redacts it, and neither spoils the others', async () => {
    const { room, user, deliver, sees } = await visit();
    const forged = room.add(message(room.admin, 'forged'), [room.tip]);
    const [altered, sound] = chatter(room, ['as signed', 'sound']);
    const results = await deliver(
      {
        pdu: signEvent(
          room.version,
          { ...forged.pdu, signatures: {} },
          { ...room.peer.newKey(), keyId: room.peer.key.keyId },
        ),
      },
      { pdu: { ...altered!.pdu, content: { body: 'altered' } } },
      { pdu: { nonsense: true, room_id: room.id } as any },
      sound!,
    );
    expect(results).toEqual({
      [forged.eventId]: { error: expect.stringMatching(/signature/) },
      [altered!.eventId]: {},
      [sound!.eventId]: {},
    });
    expect(await sees(forged)).toBe(false);
    expect((await eventIn(user, room.id, altered!.eventId)).content).toEqual({});
    await deliver(sound!);
    expect(bodiesOf(await history(user, room.id))).toEqual(['sound']);
  });

  test('a reused transaction ID drops no event, and a repeated transaction doubles none', async () => {
    const { room, user, deliver } = await visit();
    const [one, two] = chatter(room, ['one', 'two']);
    for (const { eventId, pdu } of [one!, one!, two!]) {
      const { body } = await room.peer.request(cluster, 'PUT', '/_matrix/federation/v1/send/reused', { pdus: [pdu] });
      expect(body.pdus).toEqual({ [eventId]: {} });
    }
    await deliver();
    expect(bodiesOf(await history(user, room.id))).toEqual(['one', 'two']);
  });

  test('a rejected event is hidden, changes no state, and may be followed', async () => {
    const { room, user, deliver, sees } = await visit((room) => room.add(member(room.user('eve'))));
    const state = room.stateAfter(room.tip);
    const coup = room.add({ ...room.levels({ [room.user('eve')]: 100 }), sender: room.user('eve') }, [room.tip]);
    const citing = room.add(setting(room.user('eve'), 'topic', { topic: 'mine' }), [coup]);
    const after = room.add(message(room.admin, 'after'), [citing], state);
    await deliver(coup, citing, after);
    expect(await Promise.all([coup, citing, after].map(sees))).toEqual([false, false, true]);
    expect((await user.getState(room.id, 'm.room.power_levels')).users).toEqual({ [room.admin]: 100 });
  });

  test('an event that evades a ban is soft-failed, and our next event does not follow it', async () => {
    const { room, user, deliver, sees } = await visit((room) => room.add(member(room.user('eve'))));
    const evasion = room.add(message(room.user('eve'), 'still here'), [room.tip]);
    const ban = room.add(member(room.user('eve'), 'ban', room.admin));
    await deliver(ban);
    await deliver(evasion);
    expect(await sees(evasion)).toBe(false);
    const eventId = await user.say(room.id, 'next');
    expect(prevEventIds((await until('our event', () => room.received(eventId))).pdu)).toEqual([ban.eventId]);
    const served = await room.peer.request(cluster, 'GET', path`/_matrix/federation/v1/event/${evasion.eventId}`);
    expect(served.body.pdus).toEqual([evasion.pdu]);
  });

  test.each(['1', '10', '12'] as const)(
    'version %s: concurrent state gives one result in either order',
    async (version) => {
      for (const order of [1, -1]) {
        const { room, user, deliver } = await visit(undefined, version);
        const first = room.fork(room.tip, [
          setting(room.admin, 'topic', { topic: 'early' }),
          setting(room.admin, 'name', { name: 'Kept' }),
        ]);
        const second = room.fork(room.tip, [
          message(room.admin, 'deeper'),
          setting(room.admin, 'topic', { topic: 'late' }),
        ]);
        for (const branch of order === 1 ? [first, second] : [second, first]) await deliver(...branch);
        expect(await user.getState(room.id, 'm.room.topic')).toEqual({ topic: 'late' });
        expect(await user.getState(room.id, 'm.room.name')).toEqual({ name: 'Kept' });
        // A client that applies the timeline must not end with the loser.
        const topics = (await history(user, room.id)).flatMap(({ content }) => content.topic ?? []);
        expect(topics).toEqual(order === 1 ? ['early', 'late'] : ['late']);
      }
    },
  );

  test("a sender's change that loses to its own earlier one is shown before the winner", async () => {
    const { room, user, deliver } = await visit(undefined, '12');
    const [base, eve, now] = [room.tip, room.user('eve'), Date.now()];
    await deliver(room.add(setting(room.admin, 'topic', { topic: 'beside' }), [base]));
    const since = await user.token();
    const named = (displayname: string, originServerTs: number) => ({
      ...member(eve, 'join', eve, { displayname }),
      originServerTs,
    });
    await deliver(...room.fork(base, [named('First', now), named('Winner', now + 2), named('Loser', now + 1)]));
    const { timeline } = (await user.sync({ since })).rooms.join[room.id];
    expect(timeline.events.map(({ content }: any) => content.displayname)).toEqual(['First', 'Loser', 'Winner']);
    expect((await user.getState(room.id, 'm.room.member', eve)).displayname).toBe('Winner');
    await user.put(path`/rooms/${room.id}/send/m.test/1`, {});
    expect((await user.getState(room.id, 'm.room.member', eve)).displayname).toBe('Winner');
  });

  test('in a first sync, a late state event from a fork does not stand for the newest', async () => {
    const { room, user, deliver } = await visit();
    const late = room.add(setting(room.admin, 'name', { name: 'Late' }), [room.tip]);
    await deliver(...chatter(room, ['one', 'two']));
    await deliver(late);
    const { state, timeline } = (await user.sync({ filter: { room: { timeline: { limit: 1 } } } })).rooms.join[room.id];
    expect([idsOf(state.events), timeline]).toMatchObject([
      expect.arrayContaining([late.eventId]),
      { events: [], limited: true },
    ]);
  });

  test('resolution can take an entry out of the state, and a member out of the room', async () => {
    const { room, user, deliver } = await visit();
    const base = room.tip;
    const closing = room.add(setting(room.admin, 'join_rules', { join_rule: 'invite' }), [base]);
    const late = await cluster.user();
    await late.join(room.id);
    const since = await late.token();
    await deliver(closing);
    expect(await user.outcome('GET', path`/rooms/${room.id}/state/m.room.member/${late.userId}`)).toBe(
      '404 M_NOT_FOUND',
    );
    expect((await late.sync({ since })).rooms.leave[room.id]).toBeDefined();
    expect((await late.get('/joined_rooms')).joined_rooms).toEqual([]);
    expect(await late.outcome('PUT', path`/rooms/${room.id}/send/m.test/1`, {})).toBe('403 M_FORBIDDEN');
  });

  test('more forks than one event can follow lose no message, and cannot push a ban out', async () => {
    const { room, user, deliver } = await visit((room) => room.add(member(room.user('eve'))));
    const base = room.tip;
    await deliver(room.add(member(room.user('eve'), 'ban', room.admin)));
    await deliver(...numbered('m', 25).map((body) => room.add(message(room.admin, body), [base])));
    await deliver(...numbered('u', 25).map((name) => room.add(member(room.user(name)), [base])));
    expect(bodiesOf(await history(user, room.id))).toEqual(numbered('m', 25));
    await user.say(room.id, 'merged');
    expect((await user.getState(room.id, 'm.room.member', room.user('eve'))).membership).toBe('ban');
  });

  test('missed events are fetched, and come in order without a gap', async () => {
    const { room, user, deliver } = await visit();
    const since = await user.token();
    await deliver(chatter(room, numbered('m', 6)).at(-1)!);
    const { timeline } = (await user.sync({ since })).rooms.join[room.id];
    expect([timeline.limited, bodiesOf(timeline.events), room.asked('state_ids')]).toEqual([
      false,
      numbered('m', 6),
      0,
    ]);
  });

  test('beyond max_fetch_prev_events the state is fetched, and the rest waits for the client to page back', async () => {
    const { room, user, deliver } = await visit((room) => chatter(room, ['before']));
    await deliver(...chatter(room, ['seen']));
    const since = await user.token();
    const early = numbered('a', 30);
    chatter(room, early);
    room.add(member(room.user('new')));
    room.add(setting(room.admin, 'topic', { topic: 'Missed' }));
    await deliver(
      numbered('b', 101)
        .map((body) => room.add(message(room.user('new'), body)))
        .at(-1)!,
    );

    const synced = (await user.sync({ since, filter: { room: { timeline: { limit: 500 } } } })).rooms.join[room.id];
    expect([synced.timeline.limited, bodiesOf(synced.timeline.events)]).toEqual([true, numbered('b', 101)]);
    expect(synced.state.events.map(({ type }: any) => type).sort()).toEqual(['m.room.member', 'm.room.topic']);
    expect(bodiesOf(await wholeHistory(user, room.id))).toEqual(['before', 'seen', ...early, ...numbered('b', 101)]);
  });

  test('a pushed event with parents that its server will not give cannot bring a state of its own', async () => {
    const { room, deliver, sees } = await visit();
    room.on('POST', 'get_missing_events', () => ({ events: [] }));
    const orphan = chatter(room, ['withheld', 'orphan'])[1]!;
    await deliver(orphan);
    expect([await sees(orphan), room.asked('state_ids')]).toEqual([false, 0]);
  });

  test('an event whose server is away is tried again, and holds up neither its room nor another', async () => {
    const [slow, other] = [await visit(), await visit()];
    const { room } = slow;
    const sibling = room.add(message(room.admin, 'sibling'), [room.tip]);
    const [missed, pushed] = chatter(room, ['missed', 'pushed']);
    const answer = Promise.withResolvers<object>();
    room.on('POST', 'get_missing_events', () => answer.promise);
    await room.push(cluster, pushed!, sibling);
    await until('the request for missing events', () => room.asked('get_missing_events'));
    await other.deliver(...chatter(other.room, ['meanwhile']));

    answer.resolve({ status: 503 });
    await arrival(slow.user, room.id, sibling.eventId);
    room.on('POST', 'get_missing_events', () => ({ events: [missed!.pdu] }));
    await arrival(slow.user, room.id, pushed!.eventId);
  });

  test('what was answered with a 200 survives the death of every resolver', async () => {
    const { room, user } = await visit();
    const [missed, pushed] = chatter(room, ['missed', 'pushed']);
    room.on('POST', 'get_missing_events', () => new Promise(() => undefined));
    await room.push(cluster, pushed!);
    await until('the request for missing events', () => room.asked('get_missing_events'));
    await Promise.all(cluster.resolvers.map((resolver) => resolver.stop('SIGKILL')));
    await cluster.emptyRedis();
    room.on('POST', 'get_missing_events', () => ({ events: [missed!.pdu] }));
    await Promise.all(cluster.resolvers.map((resolver) => resolver.start()));
    await arrival(user, room.id, pushed!.eventId);
    expect(bodiesOf(await history(user, room.id))).toEqual(['missed', 'pushed']);
  });

  test('a redaction that comes first applies when its target does, if its sender may', async () => {
    const { room, user, deliver, sees } = await visit((room) => room.add(member(room.user('eve'))));
    const ours = await user.say(room.id, 'ours');
    await until('our event', () => room.received(ours));
    const target = room.add(message(room.admin, 'secret'), [room.tip]);
    const early = room.add(redaction(room.admin, target.eventId));
    const powerless = room.add(redaction(room.user('eve'), ours));
    await deliver(early, powerless);
    expect([await sees(early), await sees(powerless)]).toEqual([false, false]);
    await deliver(target);
    expect(await eventIn(user, room.id, target.eventId)).toMatchObject({
      unsigned: { redacted_because: { event_id: early.eventId } },
    });
    expect(bodiesOf(await history(user, room.id))).toEqual(['ours']);
  });

  test('events from a server that the ACL bans are refused', async () => {
    const { room, deliver, sees } = await visit();
    await deliver(room.add(setting(room.admin, 'server_acl', { allow: ['*'], deny: ['localhost'] })));
    const [banned] = chatter(room, ['banned']);
    expect((await deliver(banned!))[banned!.eventId].error).toMatch(/banned/);
    expect(await sees(banned!)).toBe(false);
  });

  test("a policy server's refusal stops a local event, and soft-fails a received one", async () => {
    const { room, user, deliver, sees } = await visit();
    const { peer } = room;
    const key = { ...peer.newKey(), keyId: 'ed25519:policy_server' };
    peer.on('POST', '/_matrix/policy/v1/sign', ({ body }) =>
      body.content.body === 'spam'
        ? { status: 400, body: { errcode: 'M_FORBIDDEN', error: 'No spam' } }
        : signEvent(room.version, { ...body, signatures: {} }, key).signatures,
    );
    await deliver(
      room.add(
        setting(room.admin, 'policy', { via: peer.serverName, public_keys: { ed25519: encodeBase64(key.publicKey) } }),
      ),
    );

    const send = (body: string) => user.request('PUT', path`/rooms/${room.id}/send/m.room.message/${body}`, { body });
    const [refused, sent] = await Promise.all([send('spam'), send('ham')]);
    expect(refused.body).toEqual({ errcode: 'M_FORBIDDEN', error: 'No spam' });
    expect(
      (await until('our event', () => room.received(sent.body.event_id))).pdu.signatures[peer.serverName],
    ).toHaveProperty([key.keyId]);
    const theirs = chatter(room, ['spam', 'eggs']);
    await deliver(...theirs);
    expect(await Promise.all(theirs.map(sees))).toEqual([false, true]);
  });

  test('guests leave when another server closes the room to them', async () => {
    const { room, user, deliver } = await visit((room) =>
      room.add(setting(room.admin, 'guest_access', { guest_access: 'can_join' })),
    );
    const { access_token: token, user_id: guest } = await cluster.anonymous.post('/register?kind=guest');
    await user.request('POST', path`/join/${room.id}`, {}, { authorization: `Bearer ${token}` });
    await deliver(room.add(setting(room.admin, 'guest_access', { guest_access: 'forbidden' })));
    expect((await user.getState(room.id, 'm.room.member', guest)).membership).toBe('leave');
  });
}
