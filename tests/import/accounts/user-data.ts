import { bodiesOf, path } from '../../harness/client.ts';
import { ADMIN, type Move } from './move.ts';

export function userData(move: Move): void {
  const { site, user } = move;

  move.it('keeps filters under their IDs', async () => {
    const alice = await user();
    const roomId = await alice.createRoom();
    for (const body of ['one', 'two', 'three']) await alice.say(roomId, body);
    const filters = path`/user/${alice.userId}/filter`;
    const upload = async (limit: number) => (await alice.post(filters, { room: { timeline: { limit } } })).filter_id;
    const ids = [await upload(1), await upload(2)];
    return async () => {
      const seen = [];
      for (const filter of [await upload(3), ...ids])
        seen.push(bodiesOf((await alice.sync({ filter })).rooms.join[roomId].timeline.events));
      expect(seen).toEqual([['one', 'two', 'three'], ['three'], ['two', 'three']]);
    };
  });

  move.it('keeps account data, tags and whom a user ignores', async () => {
    const [alice, pest] = await Promise.all([user(), user()]);
    const [roomId, untagged] = [await alice.createRoom({}, pest), await alice.createRoom()];
    const [mine, room] = [path`/user/${alice.userId}`, path`/user/${alice.userId}/rooms/${roomId}`];
    const tag = path`/user/${alice.userId}/rooms/${untagged}/tags/u.gone`;
    await pest.say(roomId, 'buzz');
    await alice.put(tag);
    const since = await alice.token();
    await alice.ok('DELETE', tag);
    await alice.put(`${mine}/account_data/m.ignored_user_list`, { ignored_users: { [pest.userId]: {} } });
    await alice.put(`${mine}/account_data/m.secret_storage.key.a`, { text: 'tab\t \\ \0 🔑', ratio: 0.5 });
    await alice.put(`${room}/account_data/org.example.colour`, { hue: 7 });
    await alice.put(`${room}/tags/m.favourite`, { order: 0.25 });
    await alice.put(`${room}/tags/__proto__`);
    const byType = ({ events }: any) =>
      Object.fromEntries(
        events.flatMap(({ type, content }: any) => (type === 'm.push_rules' ? [] : [[type, content]])),
      );
    const read = async () => {
      const { account_data: global, rooms } = await alice.sync({ since });
      return [global, rooms.join[roomId].account_data, rooms.join[untagged].account_data].map(byType);
    };
    const before = await read();
    return async () => {
      expect(await read()).toEqual(before);
      expect(bodiesOf((await alice.get(path`/rooms/${roomId}/messages`, { dir: 'b' })).chunk)).toEqual([]);
    };
  });

  move.it('reports the rows that it cannot read, and keeps the others', async () => {
    const alice = await user();
    const data = (type: string) => path`/user/${alice.userId}/account_data/${type}`;
    for (const type of ['org.example.good', 'org.example.torn']) await alice.put(data(type), { type });
    for (const id of ['good', 'torn']) await alice.put(`/pushrules/global/content/${id}`, { pattern: id, actions: [] });
    move.alter(`update account_data set content = '{"ty' where account_data_type = 'org.example.torn'`);
    move.alter(`update push_rules set actions = '7' where rule_id = 'global/content/torn'`);
    move.alter(`insert into account_data values ($1, 'org.example.orphan', 1, '{}', null)`, move.idOf('nobody'));
    return async () => {
      expect(await alice.get(data('org.example.good'))).toEqual({ type: 'org.example.good' });
      expect(await alice.outcome('GET', data('org.example.torn'))).toBe('404 M_NOT_FOUND');
      expect(await alice.get('/pushrules/global/content/good')).toMatchObject({ pattern: 'good' });
      for (const name of ['org.example.torn', 'global/content/torn', 'org.example.orphan'])
        expect(move.output).toContain(name);
    };
  });

  move.it('keeps reports of events, rooms and users', async () => {
    const [alice, pest] = await Promise.all([user(), user()]);
    const roomId = await alice.createRoom({}, pest);
    const eventId = await pest.say(roomId, 'spam');
    await alice.post(path`/rooms/${roomId}/report/${eventId}`, { reason: 'event' });
    await alice.post(path`/rooms/${roomId}/report`, { reason: 'room' });
    await alice.post(path`/users/${pest.userId}/report`, { reason: 'user' });
    const [{ received_ts: ts }] = (await move.admin.get(`${ADMIN}/v1/event_reports`)).event_reports;
    return async () => {
      const [{ id }] = (await move.admin.get(`${ADMIN}/v1/event_reports`)).event_reports;
      expect(await move.admin.get(`${ADMIN}/v1/event_reports/${id}`)).toMatchObject({
        received_ts: ts,
        user_id: alice.userId,
        sender: pest.userId,
        event_json: { content: { body: 'spam' } },
      });
      expect(await site.ganglion.sql('select reason, room_id, user_id from reports order by id')).toEqual([
        { reason: 'event', room_id: roomId, user_id: pest.userId },
        { reason: 'room', room_id: roomId, user_id: null },
        { reason: 'user', room_id: null, user_id: pest.userId },
      ]);
    };
  });

  move.it('sends server notices to the same room', async () => {
    const alice = await user();
    const notify = (body: string) =>
      move.admin.post(`${ADMIN}/v1/send_server_notice`, {
        user_id: alice.userId,
        content: { msgtype: 'm.text', body },
      });
    const since = await alice.token();
    await notify('before');
    const roomId = await alice.syncUntil(since, ({ rooms }) => Object.keys(rooms?.invite ?? {})[0]);
    await alice.join(roomId);
    return async () => {
      await notify('after');
      const { chunk } = await alice.get(path`/rooms/${roomId}/messages`, { dir: 'b' });
      expect(bodiesOf(chunk)).toEqual(['after', 'before']);
    };
  });
}
