import { path, type Client } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import type { Service, Setting } from './setting.ts';

export function queriesSuite({ cluster, irc, sms, puppet }: Setting): void {
  let alice: Client;
  beforeAll(async () => void (alice = await cluster.user('alice')));

  it('pings a service, and tells it what went wrong', async () => {
    const ping = ({ id }: Service, by: Client) =>
      by.request('POST', `/_matrix/client/v1/appservice/${id}/ping`, { transaction_id: 't' });
    expect((await ping(sms, sms.bot)).body).toEqual({ duration_ms: expect.any(Number) });
    expect(sms.calls.find(({ method }) => method === 'POST')).toMatchObject({
      url: '/sms/_matrix/app/v1/ping',
      authorization: 'Bearer hs-sms',
      body: { transaction_id: 't' },
    });
    sms.reply = () => [403, { errcode: 'M_FORBIDDEN' }];
    expect((await ping(sms, sms.bot)).body).toMatchObject({
      errcode: 'M_BAD_STATUS',
      status: 403,
      body: '{"errcode":"M_FORBIDDEN"}',
    });
    sms.reply = () => [0];
    expect((await ping(sms, sms.bot)).body.errcode).toBe('M_CONNECTION_FAILED');
    expect((await ping(puppet, puppet.bot)).body.errcode).toBe('M_URL_NOT_SET');
    expect([(await ping(sms, irc.bot)).status, (await ping(sms, alice)).status]).toEqual([403, 403]);
  });

  it('lets a service make the room of an unknown alias, also by the legacy route', async () => {
    const alias = `#irc_new:${SERVER_NAME}`;
    let room = '';
    irc.reply = async ({ url }) => {
      if (url.startsWith('/_matrix/app/v1/rooms/')) return [404, { errcode: 'M_UNRECOGNIZED' }];
      if (url === path`/rooms/${alias}`) room = await irc.bot.createRoom({ room_alias_name: 'irc_new' });
      return undefined;
    };
    expect(await alice.post(path`/join/${alias}`)).toEqual({ room_id: room });

    const resolve = () => alice.outcome('GET', path`/directory/room/${`#irc_none:${SERVER_NAME}`}`);
    irc.reply = ({ method }) => (method === 'GET' ? [404, { errcode: 'M_NOT_FOUND' }] : undefined);
    expect(await resolve()).toBe('404 M_NOT_FOUND');
    irc.reply = ({ method }) => (method === 'GET' ? [0] : undefined);
    expect(await resolve()).toBe('408 M_UNKNOWN');
  });

  it("passes third-party lookups on, without the client's token", async () => {
    const instance = { network_id: 'net', desc: 'A network', fields: {} };
    const protocol = {
      user_fields: [],
      location_fields: [],
      icon: 'mxc://a/b',
      field_types: {},
      instances: [instance],
    };
    const users = [{ userid: `@irc_a:${SERVER_NAME}`, protocol: 'irc', fields: { nick: 'a' } }];
    const places = [{ alias: `#irc_a:${SERVER_NAME}`, protocol: 'irc', fields: { channel: '#a' } }];
    const answers: Record<string, unknown> = {
      'protocol/irc': protocol,
      'user/irc?nick=a': users,
      'user/irc?nick=malformed': { users },
      'location/irc?channel=%23a': places,
      [path`user?userid=${users[0]!.userid}`]: users,
      [path`location?alias=${places[0]!.alias}`]: places,
    };
    irc.reply = ({ url }) => [200, answers[url.replace('/_matrix/app/v1/thirdparty/', '')]];
    expect(await alice.get('/thirdparty/protocols')).toEqual({
      irc: { ...protocol, instances: [{ ...instance, instance_id: 'irc|net' }] },
    });
    expect(await cluster.anonymous.get('/thirdparty/user/irc', { nick: 'a', access_token: alice.accessToken })).toEqual(
      users,
    );
    expect(await alice.get('/thirdparty/location/irc', { channel: '#a' })).toEqual(places);
    expect(await alice.get('/thirdparty/user', { userid: users[0]!.userid })).toEqual(users);
    expect(await alice.get('/thirdparty/location', { alias: places[0]!.alias })).toEqual(places);
    expect(await alice.outcome('GET', '/thirdparty/user/irc?nick=malformed')).toBe('404 M_NOT_FOUND');
    expect(await alice.outcome('GET', '/thirdparty/protocol/other')).toBe('404 M_NOT_FOUND');
  });

  it('keeps a room directory for each network', async () => {
    const room = await irc.bot.createRoom();
    const target = path`/directory/list/appservice/net/${room}`;
    const listed = async (body: object) =>
      (await alice.post('/publicRooms', body)).chunk.map((each: any) => each.room_id);
    expect(await alice.outcome('PUT', target, { visibility: 'public' })).toBe('403 M_FORBIDDEN');
    await irc.bot.put(target, { visibility: 'public' });
    expect(await listed({})).toEqual([]);
    expect(await listed({ third_party_instance_id: 'irc|other' })).toEqual([]);
    expect(await listed({ third_party_instance_id: 'irc|net' })).toEqual([room]);
    expect(await listed({ include_all_networks: true })).toEqual([room]);
    await irc.bot.put(target, { visibility: 'private' });
    expect(await listed({ include_all_networks: true })).toEqual([]);
  });
}
