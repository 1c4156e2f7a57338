import { ADMIN } from '../../harness/admin.ts';
import { Client, path } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import { Service, SERVICE_TYPE, type Setting } from './setting.ts';

const FORBIDDEN = '403 M_FORBIDDEN';

export function adminPowerSuite({ cluster, operator }: Setting): void {
  /** Both may act as any user. Only `trusted` is in `admin_appservices`. */
  const [broad, trusted] = [new Service('broad', () => cluster), new Service('trusted', () => cluster)];
  let alice: Client;
  let closed: string;
  beforeAll(async () => {
    const namespaces = { users: [{ regex: '@.*', exclusive: false }] };
    for (const service of [broad, trusted]) {
      await service.start();
      await operator.room(`appservices register\n${service.registration({ namespaces })}`);
    }
    alice = await cluster.user();
    closed = await alice.createRoom({ preset: 'private_chat' });
  });
  afterAll(async () => {
    for (const service of [broad, trusted]) {
      await operator.room(`appservices remove ${service.id}`);
      service.stop();
    }
  });

  /** By its own token, by a login, and by that login's refresh. */
  async function waysToBe(service: Service, user: string): Promise<Client[]> {
    const body = { type: SERVICE_TYPE, identifier: { type: 'm.id.user', user }, refresh_token: true };
    const login = await service.bot.post('/login', body);
    const refreshed = await cluster.anonymous.post('/refresh', { refresh_token: login.refresh_token });
    return [service.as(user), new Client(cluster.url, login), new Client(cluster.url, { ...login, ...refreshed })];
  }

  async function outcomesOfPower(client: Client): Promise<string[]> {
    const room = path`/rooms/${operator.roomId}`;
    const requests: [string, string, object?][] = [
      ['GET', `${ADMIN}/v2/users`],
      ['GET', path`/_matrix/client/v1/admin/lock/${alice.userId}`],
      ['GET', path`/admin/whois/${alice.userId}`],
      ['GET', path`/rooms/${closed}/aliases`],
      ['PUT', path`/profile/${alice.userId}/displayname`, { displayname: 'Alice' }],
      ['PUT', `${room}/send/m.room.message/1`, { msgtype: 'm.text', body: '!admin jobs list' }],
      ['GET', `${room}/messages?dir=b&limit=1`],
      ['GET', '/sync'],
      ['POST', '/_matrix/client/unstable/org.matrix.simplified_msc3575/sync', {}],
      ['GET', path`/events/${await operator.client.say(operator.roomId, 'among admins')}`],
      ['GET', '/initialSync?limit=1'],
      ['GET', '/notifications'],
      ['POST', '/search', { search_categories: {} }],
      ['POST', '/pushers/set', { kind: null, app_id: 'a', pushkey: 'a' }],
    ];
    const outcomes = [];
    for (const request of requests) outcomes.push(await client.outcome(...request));
    return outcomes;
  }

  it('is not given to a service that acts as an admin, which can still chat for them', async () => {
    const room = await alice.createRoom({}, operator.client);
    for (const client of await waysToBe(broad, operator.client.userId)) {
      expect(await outcomesOfPower(client)).toEqual(Array(14).fill(FORBIDDEN));
      expect((await client.get('/capabilities')).capabilities['m.account_moderation']).toBeUndefined();
      await client.say(room, 'from my phone');
    }
    expect((await broad.as(operator.client.userId).request('GET', `${ADMIN}/v2/users`)).body.error).toContain(
      'admin_appservices',
    );
  });

  it('is given to one that the operator has named', async () => {
    const [, , client] = await waysToBe(trusted, operator.client.userId);
    expect(await outcomesOfPower(client!)).toEqual(Array(14).fill('200'));
    expect(await trusted.as(operator.client.userId).outcome('GET', `${ADMIN}/v2/users`)).toBe('200');
    expect(await trusted.as(alice.userId).outcome('GET', `${ADMIN}/v2/users`)).toBe(FORBIDDEN);
  });

  it('does not come with a login from before the user was an admin', async () => {
    const user = await cluster.user();
    const [, , early] = await waysToBe(broad, user.userId);
    expect(await early!.outcome('GET', '/sync')).toBe('200');
    await operator.room(`users make-admin ${user.userId}`);
    expect(await early!.outcome('GET', `${ADMIN}/v2/users`)).toBe(FORBIDDEN);
    const own = await user.newDevice({ device_id: early!.deviceId });
    expect(await own.outcome('GET', `${ADMIN}/v2/users`)).toBe('200');
  });

  it("is not had by speaking as the server's own user", async () => {
    const user = `@_server:${SERVER_NAME}`;
    expect(await broad.as(user).outcome('POST', '/createRoom', {})).toBe(FORBIDDEN);
    expect(await broad.bot.outcome('POST', '/login', { type: SERVICE_TYPE, user })).toBe(FORBIDDEN);
  });

  it('is not had by hearing the passwords in the admin room', async () => {
    const room = await alice.createRoom();
    const reply = await operator.room(`users reset-password ${(await cluster.user()).userId}`);
    await alice.say(room, 'afterwards');
    await Promise.all([broad.hears(room, 'afterwards'), trusted.hears(room, 'afterwards')]);
    expect(broad.heard(operator.roomId)).toEqual([]);
    expect(trusted.heard(operator.roomId)).toContain(reply);
  });
}
