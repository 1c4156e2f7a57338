import { createHmac } from 'node:crypto';
import { ADMIN, Operator } from '../../harness/admin.ts';
import { Client, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { history } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import type { Worker } from '../../harness/worker.ts';

/** A shared secret guards the first, and the second tells what federation tells anyone. */
const OPEN = [`${ADMIN}/v1/register`, `${ADMIN}/v1/server_version`];

const JWT_SECRET = 'a secret that is long enough for HS256';

function jwtFor(sub: string): string {
  const signed = [{ alg: 'HS256' }, { sub, exp: Math.round(Date.now() / 1000) + 600 }]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${signed}.${createHmac('sha256', JWT_SECRET).update(signed).digest('base64url')}`;
}

export function accessSuite(operator: Operator, remote: Cluster): void {
  const { cluster, http } = operator;

  let replica: Worker;
  beforeAll(async () => {
    replica = await cluster.worker('client-api', { GANGLION_LOG: 'debug', GANGLION_JWT_SECRET: JWT_SECRET }).start();
  });
  afterAll(() => replica.stop());

  it('refuses a user who is no admin on every admin route', async () => {
    const line = await until('its routes', () => replica.lines.find((text) => text.includes('Serving these routes')));
    const routes = (JSON.parse(line).routes as string[])
      .map((route) => route.split(' ') as [string, string])
      .filter(([method, url]) => method !== 'HEAD' && url.includes('/admin/') && !OPEN.includes(url));
    expect(routes.length).toBeGreaterThan(60);
    const user = (await cluster.user()).via(replica);
    const before = await cluster.sql('select count(*) from admin_actions');
    for (const [method, url] of routes) {
      const target = url.replace(/:\w+/g, encodeURIComponent(operator.client.userId));
      const outcomes = [await user.outcome(method, target), await new Client(replica.address).outcome(method, target)];
      expect([method, url, ...outcomes]).toEqual([method, url, '403 M_FORBIDDEN', '401 M_MISSING_TOKEN']);
    }
    expect(await cluster.sql('select count(*) from admin_actions')).toEqual(before);
    expect((await cluster.anonymous.get(OPEN[1]!)).server_version).toMatch(/^Ganglion \d/);
  });

  it('holds a lock on a replica that knew the session', async () => {
    const user = (await cluster.user()).via(replica);
    await user.get('/account/whoami');
    await operator.room(`users lock ${user.userId}`);
    expect(await user.outcome('GET', '/account/whoami')).toBe('401 M_USER_LOCKED');
  });

  it('refuses an admin who is suspended, and so cannot end that', async () => {
    const user = await cluster.user();
    await operator.room(`users make-admin ${user.userId}`);
    await operator.room(`users suspend ${user.userId}`);
    const outcome = await user.outcome('PUT', ADMIN + path`/v1/suspend/${user.userId}`, { suspend: false });
    await operator.room(`users revoke-admin ${user.userId}`);
    expect(outcome).toBe('403 M_USER_SUSPENDED');
  });

  it("lets no outside proof of identity log in as the server's own user", async () => {
    const logIn = (sub: string) =>
      new Client(replica.address).outcome('POST', '/login', { type: 'm.login.token', token: jwtFor(sub) });
    expect([await logIn('vouched'), await logIn('_server')]).toEqual(['200', '403 M_FORBIDDEN']);
  });

  it('lets into the admin room those who are admins, for as long as they are', async () => {
    const user = await cluster.user();
    const join = () => user.outcome('POST', path`/join/${`#admins:${cluster.serverName}`}`, {});
    expect(await join()).toBe('403 M_FORBIDDEN');
    await expect(operator.client.invite(operator.roomId, user)).rejects.toThrow('403');
    await expect(operator.client.setState(operator.roomId, 'm.room.encryption', {})).rejects.toThrow('403');
    await http`/v1/users/${user.userId}/admin`('PUT', { admin: true });
    expect(await join()).toBe('200');
    expect((await operator.ask('!admin jobs list --limit 0', user)).body).toMatch(/^(None\.|0 of \d+)$/);
    await operator.room(`users revoke-admin ${user.userId}`);
    expect(await operator.client.getState(operator.roomId, 'm.room.member', user.userId)).toMatchObject({
      membership: 'leave',
    });
    expect(await operator.room(`users revoke-admin ${operator.client.userId}`)).toMatch(/^Error: .* your own account/);
    expect(await operator.room(`rooms delete ${operator.roomId}`)).toMatch(/failed: That is the admin room/);
    expect(await operator.room('users deactivate _server')).toMatch(/^Error: .* the server's own account/);
    expect(await cluster.anonymous.outcome('GET', '/register/available?username=_server')).toBe('400 M_USER_IN_USE');
  });

  it('explains its commands, and what is wrong with one', async () => {
    expect(await operator.room('help')).toMatch(/users .*\n.*tokens /);
    expect(await operator.room('rooms delete --help')).toContain('--no-purge');
    expect(await operator.room('users lokc x')).toContain('Did you mean lock?');
    expect(await operator.room('users list --limit many')).toMatch(/^Error: limit: /);
    expect(await operator.room('users show "nobody')).toBe('Error: A quote is not closed');
    expect(await operator.cli(['users', 'show', 'nobody'])).toEqual({
      code: 1,
      stdout: '',
      stderr: `ganglion: There is no user @nobody:${cluster.serverName}\n`,
    });
  });

  it("keeps users' text as text, and cuts a reply that would not fit", async () => {
    const user = await cluster.user();
    const name = '</code></pre><a href="x">@room</a>\n!admin users list\u001b[2J\u0000';
    await user.put(path`/profile/${user.userId}/displayname`, { displayname: name });
    const reply = await operator.ask(`!admin users list --search ${user.userId}`);
    expect(reply).toMatchObject({ msgtype: 'm.notice', 'm.mentions': {} });
    expect(reply.body.split('\n')).toEqual([
      expect.stringMatching(/^NAME /),
      expect.stringContaining('</a>\ufffd!admin users list\ufffd[2J'),
    ]);
    expect(reply.formatted_body.match(/<[^>]*>/g)).toEqual(['<pre>', '<code>', '</code>', '</pre>']);

    const notes = Array.from({ length: 9 }, (_, n) => ({
      type: 'note',
      state_key: `${n}`,
      content: { text: '<'.repeat(3000) },
    }));
    const roomId = await user.createRoom({ initial_state: notes });
    expect(await operator.room(`rooms state ${roomId}`)).toMatch(/\n… The rest does not fit/);
  });

  it('records who did what and how it went, by each way in, without secrets', async () => {
    const [user, password] = [await cluster.user(), 'an open secret'];
    await operator.room(`users reset-password ${user.userId} --password "${password}"`);
    await http`/v1/reset_password/${user.userId}`('POST', { new_password: password });
    await operator.room('users lock nobody');
    const { userId } = operator.client;
    expect(await operator.json(['audit', 'list', '--limit', '3'])).toMatchObject([
      { via: 'room', user_id: userId, operation: 'users lock', status: 'failed', error: 'There is no user nobody' },
      { via: 'http', user_id: userId, status: 'done', args: { user: user.userId, password: '(secret)' } },
      { via: 'room', operation: 'users reset-password', started_at: expect.stringMatching(/^20/) },
    ]);
    expect(await operator.room('audit list --operation "media delete"')).toMatch(/ cli +- +media delete +done/);
    expect(await cluster.sql('select from events where strpos(json, $1) > 0', [password])).toEqual([]);
  });

  it('redacts a command that cannot be read, if it may hold a secret', async () => {
    for (const slip of ['mistyped-secret', '--pasword=mistyped-secret', '--password "mistyped-secret'])
      expect(await operator.room(`users reset-password nobody ${slip}`)).toMatch(/^Error: .* could not be read/);
    expect(await cluster.sql(`select from events where json like '%mistyped-secret%'`)).toEqual([]);
    expect(await operator.room('users reset-password --help')).toContain('--password');
  });

  it('answers after a restart what was sent meanwhile, does nothing twice, and runs no job that was cancelled', async () => {
    const [user, { client, roomId }] = [await cluster.user(), operator];
    const made = (await operator.fields('users create once-only')).user_id;
    await operator.background.stop();
    // As if it had died before it could move its cursor past the last command.
    await cluster.sql(
      `update admin_room set position = (select max(position) - 1 from events where json like '%users create once-only%')`,
    );
    const eventId = await client.say(roomId, `!admin users suspend ${user.userId}`);
    const doomed = await user.createRoom();
    const { delete_id: id } = await http`/v2/rooms/${doomed}`('DELETE');
    expect(await http`/v2/rooms/delete_status/${id}`()).toMatchObject({ status: 'scheduled' });
    await operator.json(['jobs', 'cancel', id]);
    await operator.background.start();

    expect(await operator.fields(`jobs show ${id}`)).toMatchObject({ status: 'cancelled', attempts: '0' });
    const replies = (await history(client, roomId, { dir: 'b', limit: 6 })).map(({ content }) => content.body);
    expect(replies).toContainEqual(expect.stringMatching(/^Error: This command was begun before a restart/));
    expect(await cluster.sql('select status from admin_actions where event_id = $1', [eventId])).toEqual([
      { status: 'done' },
    ]);
    expect([made, (await user.get('/joined_rooms')).joined_rooms]).toEqual([
      `@once-only:${cluster.serverName}`,
      [doomed],
    ]);
  });

  it('lets emergency_password into a server with no admin, until it is unset', async () => {
    const credentials = { type: 'm.login.password', user: '_server', password: 'in an emergency' };
    const user = await remote.user();
    const background = await remote.worker('background', { GANGLION_EMERGENCY_PASSWORD: credentials.password }).start();
    const rescue = new Operator(remote);
    rescue.client = new Client(remote.url, await remote.anonymous.post('/login', credentials));
    const alias = path`/directory/room/${`#admins:${remote.serverName}`}`;
    rescue.roomId = (await until('the admin room', () => rescue.client.get(alias))).room_id;
    await rescue.room(`users make-admin ${user.userId}`);
    expect(await user.get(ADMIN + path`/v1/users/${user.userId}/admin`)).toEqual({ admin: true });

    await rescue.client.leave(rescue.roomId);
    await until('a new admin room', async () => (await rescue.client.get(alias)).room_id !== rescue.roomId);

    await background.stop();
    await (await remote.worker('background').start()).stop();
    expect(await rescue.client.outcome('GET', '/account/whoami')).toBe('401 M_UNKNOWN_TOKEN');
    expect(await remote.anonymous.outcome('POST', '/login', credentials)).toBe('403 M_FORBIDDEN');
  });
}
