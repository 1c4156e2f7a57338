import { Browser } from '../../e2e/sso/browser.ts';
import { Client, PASSWORD, path, query } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { ADMIN, APP, BRIDGE_TOKEN, type Move } from './move.ts';

export function users(move: Move): void {
  const { site, user } = move;
  const account = (userId: string) => ADMIN + path`/v2/users/${userId}`;
  const hashOf = async (userId: string): Promise<string> =>
    (await site.ganglion.sql('select password_hash from accounts where user_id = $1', [userId]))[0].password_hash;

  move.it('takes the same password, also at two logins at once, and hashes it anew', async () => {
    const [userId, password] = [move.idOf('composer'), 'ﬁn du café \0 🎻'];
    await move.admin.request('PUT', account(userId), { password });
    return async () => {
      expect(await move.logIn(userId, 'ﬁn du café \0')).toBe('M_FORBIDDEN');
      expect(await hashOf(userId)).toMatch(/^\$2b\$/);
      const typings = [password, password.normalize('NFKD')];
      expect(await Promise.all(typings.map((each) => move.logIn(userId, each)))).toEqual([userId, userId]);
      expect(await hashOf(userId)).toMatch(/^\$argon2id\$/);
      expect(await move.logIn(userId, password)).toBe(userId);
    };
  });

  move.it('does not keep a typo that lies past the end of what bcrypt reads', async () => {
    const [userId, password] = [move.idOf('novelist'), 'long '.repeat(20)];
    await move.admin.request('PUT', account(userId), { password });
    return async () => {
      expect(await move.logIn(userId, `${password}typo`)).toBe(userId);
      expect(await move.logIn(userId, password)).toBe(userId);
    };
  });

  move.it('takes the password in user-interactive authentication', async () => {
    const alice = await user();
    const { deviceId } = await alice.newDevice();
    return async () => {
      const remove = (password: string) =>
        alice.outcome('DELETE', path`/devices/${deviceId}`, {
          auth: { type: 'm.login.password', identifier: { type: 'm.id.user', user: alice.userId }, password },
        });
      expect([await remove('wrong'), await remove(PASSWORD)]).toEqual(['401 M_FORBIDDEN', '200']);
    };
  });

  move.it('keeps what admins have done to accounts', async () => {
    const all = await Promise.all([user(), user(), user(), user(), user(), user()]);
    const [locked, suspended, banned, gone, promoted, expired] = all;
    const { admin } = move;
    await admin.put(account(locked.userId), { locked: true });
    await admin.put(account(promoted.userId), { admin: true });
    await admin.put(ADMIN + path`/v1/suspend/${suspended.userId}`, { suspend: true });
    await admin.post(ADMIN + path`/v1/users/${banned.userId}/shadow_ban`);
    await admin.post(ADMIN + path`/v1/deactivate/${gone.userId}`, { erase: true });
    await admin.post(`${ADMIN}/v1/account_validity/validity`, { user_id: expired.userId, expiration_ts: 1000 });
    const flags = ['admin', 'deactivated', 'erased', 'locked', 'suspended', 'shadow_banned', 'is_guest', 'creation_ts'];
    const read = () =>
      Promise.all(
        all.slice(0, -1).map(async ({ userId }) => {
          const shown = await admin.get(account(userId));
          return flags.map((flag) => [flag, shown[flag]]);
        }),
      );
    const before = await read();
    return async () => {
      expect(await read()).toEqual(before);
      for (const { userId } of [locked, expired]) expect(await move.logIn(userId, PASSWORD)).toBe('M_USER_LOCKED');
      expect(await expired.outcome('GET', '/account/whoami')).toBe('401 M_USER_LOCKED');
      expect(await gone.outcome('GET', '/account/whoami')).toBe('401 M_UNKNOWN_TOKEN');
      expect(move.output).toContain('1 account(s) have expired');
    };
  });

  move.it('locks an account that awaits approval', async () => {
    const { userId } = await user();
    move.alter('update users set approved = false where name = $1', userId);
    return async () => expect(await move.logIn(userId, PASSWORD)).toBe('M_USER_LOCKED');
  });

  move.it("shows an erased user's messages only to those who were there", async () => {
    const [witness, author, latecomer] = await Promise.all([user(), user(), user()]);
    const roomId = await witness.createRoom({}, author);
    const eventId = await author.say(roomId, 'forget me');
    await latecomer.join(roomId);
    await move.admin.post(ADMIN + path`/v1/deactivate/${author.userId}`, { erase: true });
    const read = () =>
      Promise.all(
        [witness, latecomer].map(
          async (each) => (await each.get(path`/rooms/${roomId}/event/${eventId}`)).content.body,
        ),
      );
    return async () => expect(await read()).toEqual(['forget me', undefined]);
  });

  move.it('finishes a deactivation that Synapse had begun', async () => {
    const [stayer, leaver] = await Promise.all([user(), user()]);
    const roomId = await stayer.createRoom({}, leaver);
    move.alter('update users set deactivated = 1 where name = $1', leaver.userId);
    move.alter('insert into users_pending_deactivation values ($1)', leaver.userId);
    return async () => {
      expect(await leaver.outcome('GET', '/account/whoami')).toBe('401 M_UNKNOWN_TOKEN');
      expect(await move.logIn(leaver.userId, PASSWORD)).toBe('M_FORBIDDEN');
      const hasLeft = async () =>
        (await stayer.getState(roomId, 'm.room.member', leaver.userId)).membership === 'leave';
      await until('the leave', hasLeft);
    };
  });

  move.it('finds old names with capitals as Synapse did, and lets nobody register their like', async () => {
    const { userId: model } = await user();
    for (const name of ['Solo', 'Twin', 'twin']) {
      const copy = 'insert into users (name, password_hash) select $1, password_hash from users where name = $2';
      move.alter(copy, move.idOf(name), model);
    }
    return async () => {
      const found = await Promise.all(['solo', 'SOLO', 'Twin', 'twin'].map((name) => move.logIn(name, PASSWORD)));
      expect(found).toEqual(['Solo', 'Solo', 'Twin', 'twin'].map((name) => move.idOf(name)));
      expect(await move.anonymous.outcome('GET', '/register/available?username=solo')).toBe('400 M_USER_IN_USE');
    };
  });

  move.it("is blocked by a user with the name of the server's own, and by another pepper", async () => {
    const { userId } = await user('namesake');
    let refusal = { code: 0 as number | null, output: '' };
    move.beforeImport = async (env) => {
      const localpart = userId.slice(1, userId.indexOf(':'));
      const wrong = { GANGLION_SERVER_USER_LOCALPART: localpart, GANGLION_SYNAPSE__PASSWORD_PEPPER: 'salt' };
      refusal = await site.runImport([], { ...env, ...wrong });
    };
    return () => {
      expect(refusal.code).toBe(1);
      expect(refusal.output).toContain(`Synapse has a user ${userId}`);
      expect(refusal.output).toContain('no password would work');
    };
  });

  move.it('keeps profiles with their custom fields, and finds them in the directory', async () => {
    const [alice, bob] = await Promise.all([user(), user()]);
    await alice.createRoom({}, bob);
    const profile = { displayname: 'Zoë Quill', avatar_url: 'mxc://example.test/z', 'org.example.pets': [{ cats: 2 }] };
    for (const [key, value] of Object.entries(profile))
      await alice.put(path`/profile/${alice.userId}/${key}`, { [key]: value });
    return async () => {
      expect(await bob.get(path`/profile/${alice.userId}`)).toEqual(profile);
      const { results } = await bob.post('/user_directory/search', { search_term: 'zoe' });
      expect(results).toMatchObject([{ user_id: alice.userId }]);
    };
  });

  move.it("keeps a bridge's users, and its sender, who was never registered", async () => {
    const bridge = new Client(site.url, { access_token: BRIDGE_TOKEN });
    const body = { type: 'm.login.application_service', username: 'bridged_bob', inhibit_login: true };
    const { user_id: puppet } = await bridge.post('/register', body);
    const data = path`/user/${move.idOf('bot')}/account_data/org.example.state`;
    await bridge.put(data, { cursor: 7 });
    return async () => {
      expect(await bridge.get(data)).toEqual({ cursor: 7 });
      const owned = "select user_id from accounts where appservice_id = 'bridge' order by 1";
      expect(await site.ganglion.sql(owned)).toEqual([{ user_id: move.idOf('bot') }, { user_id: puppet }]);
    };
  });

  move.it('keeps email addresses and registration tokens, and names phone numbers', async () => {
    const alice = await user();
    const email = { medium: 'email', address: 'alice@example.test' };
    await move.admin.put(account(alice.userId), { threepids: [email, { medium: 'msisdn', address: '447700900000' }] });
    const { threepids } = await alice.get('/account/3pid');
    const tokens = `${ADMIN}/v1/registration_tokens`;
    const token = await move.admin.post(`${tokens}/new`, { uses_allowed: 3, expiry_time: Date.now() + 3_600_000 });
    return async () => {
      expect((await alice.get('/account/3pid')).threepids).toEqual(
        threepids.filter((each: any) => each.medium === 'email'),
      );
      const login = { type: 'm.login.password', identifier: { type: 'm.id.thirdparty', ...email }, password: PASSWORD };
      expect(await move.anonymous.post('/login', login)).toMatchObject({ user_id: alice.userId });
      expect(await move.admin.get(`${tokens}/${token.token}`)).toEqual(token);
      expect(move.output).toContain('1 phone number(s)');
    };
  });

  move.it("signs on to the same account, through Synapse's callback", async () => {
    const alice = await user();
    const ids = ['oidc-staff', 'saml'].map((provider) => ({ auth_provider: provider, external_id: 'employee 7' }));
    await move.admin.put(account(alice.userId), { external_ids: ids });
    return async () => {
      const browser = new Browser(site.url, [{ address: site.url }]);
      const page = await browser.open(`/_matrix/client/v3/login/sso/redirect/oidc-staff${query({ redirectUrl: APP })}`);
      const { url } = await browser.submit(page, { subject: move.provider.person({ nickname: 'employee 7' }) });
      const login = { type: 'm.login.token', token: url.searchParams.get('loginToken') };
      expect(await move.anonymous.post('/login', login)).toMatchObject({ user_id: alice.userId });
      expect(move.output).toContain('1 user(s) have an identity at "saml"');
    };
  });
}
