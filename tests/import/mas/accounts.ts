import { App } from '../../e2e/oauth/app.ts';
import { Browser } from '../../e2e/sso/browser.ts';
import { PASSWORD, query } from '../../harness/client.ts';
import { argon2idOf, bcryptOf, pbkdf2Of } from './hashes.ts';
import { ISSUER, PROVIDER, SECRETS, type MasSite } from './mas-site.ts';

const REFUSED = '403 M_FORBIDDEN';
/** NFKC makes two letters of the ligature. */
const [TYPED, NORMALISED] = ['ﬁne wörds', 'fine wörds'];

export function accounts(move: MasSite): void {
  const { database, site } = move;
  const rowOf = async (userId: string) =>
    (await site.ganglion.sql('select * from accounts where user_id = $1', [userId]))[0];
  const withPassword = async (version: number, hash: string, fields = {}) => {
    const { client, id } = await move.user(fields);
    await database.add('user_passwords', { user_id: id, version: 1, hashed_password: argon2idOf('an earlier one') });
    await database.add('user_passwords', { user_id: id, version, hashed_password: hash });
    return client.userId;
  };

  for (const [scheme, version, hash] of [
    ['Argon2id', 1, argon2idOf(TYPED)],
    ['bcrypt with a pepper and normalisation', 2, bcryptOf(NORMALISED + SECRETS.bcrypt)],
    ['Argon2id with a secret that ends in a newline', 3, argon2idOf(TYPED, SECRETS.argon2id)],
    ['PBKDF2 with a pepper', 4, pbkdf2Of(TYPED + SECRETS.pbkdf2)],
  ] as const) {
    move.it(`takes only the newest password in ${scheme}, and rehashes it`, async () => {
      const userId = await withPassword(version, hash);
      return async () => {
        for (const stale of [PASSWORD, 'an earlier one']) expect(await move.logIn(userId, stale)).toBe(REFUSED);
        expect(await move.logIn(userId, TYPED)).toBe('200');
        expect((await rowOf(userId)).password_hash).toMatch(/^\$argon2id\$/);
        expect(await move.logIn(userId, TYPED)).toBe('200');
      };
    });
  }

  move.it('reports a password that it could never check', async () => {
    const [unknown, broken] = [await withPassword(9, argon2idOf(TYPED)), await withPassword(1, '$md5$abc')];
    return async () => {
      expect(move.results.check.output).toContain('its config has no scheme of version 9');
      expect(move.results.final.output).toContain(`(passwords): ${broken}: Its hash has an unknown form.`);
      expect(await move.logIn(unknown, TYPED)).toBe(REFUSED);
    };
  });

  move.it("trusts none of Synapse's own passwords, tokens and admins", async () => {
    const stale = await site.synapse.admin();
    return async () => {
      expect(await move.logIn(stale.userId, PASSWORD)).toBe(REFUSED);
      expect(await move.deviceOf(stale.accessToken!)).toBe('M_UNKNOWN_TOKEN');
      expect(await rowOf(stale.userId)).toMatchObject({ admin: false });
    };
  });

  move.it('takes admins, locks and deactivations from MAS, and accounts that only MAS has', async () => {
    const hash = argon2idOf(TYPED);
    const admin = await withPassword(1, hash, { can_request_admin: true });
    const locked = await withPassword(1, hash, { locked_at: new Date() });
    const gone = await withPassword(1, hash, { deactivated_at: new Date() });
    const goneInSynapse = await withPassword(1, hash);
    await site.synapse.sql('update users set deactivated = 1 where name = $1', [goneInSynapse]);
    const named = await database.add('users', { username: 'named' });
    await database.add('user_passwords', { user_id: named, version: 1, hashed_password: hash });
    return async () => {
      for (const userId of [admin, `@named:${site.serverName}`])
        expect([await move.logIn(userId, TYPED), (await rowOf(userId)).admin]).toEqual(['200', true]);
      expect(await move.logIn(locked, TYPED)).toBe('401 M_USER_LOCKED');
      for (const userId of [gone, goneInSynapse])
        expect(await rowOf(userId)).toMatchObject({ deactivated: true, password_hash: null });
    };
  });

  move.it('gives an email address to the first who had it', async () => {
    const [first, second] = [await move.user(), await move.user()];
    for (const { id } of [first, second]) await database.add('user_emails', { user_id: id, email: 'Ann@Example.org' });
    return async () => {
      expect(await site.ganglion.sql('select address, user_id from email_addresses')).toEqual([
        { address: 'ann@example.org', user_id: first.client.userId },
      ]);
      expect(move.results.final.output).toContain(`(email addresses): Ann@Example.org of ${second.client.userId}`);
    };
  });

  move.it('keeps the registration tokens that still admit someone', async () => {
    const tokens = {
      good: { usage_limit: 2, times_used: 1 },
      spent: { usage_limit: 2, times_used: 2 },
      expired: { expires_at: new Date() },
      revoked: { revoked_at: new Date() },
    };
    for (const [token, fields] of Object.entries(tokens))
      await database.add('user_registration_tokens', { token, ...fields });
    return async () => {
      const path = '/_matrix/client/v1/register/m.login.registration_token/validity';
      for (const token of Object.keys(tokens))
        expect([token, (await move.anonymous.get(path, { token })).valid]).toEqual([token, token === 'good']);
    };
  });

  move.it("signs a user in through MAS's provider, at the callback that it has registered", async () => {
    const { client, id } = await move.user();
    const subject = move.provider.person();
    await database.add('upstream_oauth_links', { upstream_oauth_provider_id: PROVIDER.uuid, user_id: id, subject });
    await database.add('upstream_oauth_links', { upstream_oauth_provider_id: PROVIDER.uuid, subject: 'abandoned' });
    return async () => {
      const servers = [{ address: site.url }];
      const [browser, app] = [new Browser(ISSUER, servers), await new App(servers).register()];
      await browser.submit(await browser.open(`/account/sign-in/upstream${query({ provider: PROVIDER.ulid })}`), {
        subject,
      });
      expect(await app.clientWith(await app.logIn(browser)).get('/account/whoami')).toMatchObject({
        user_id: client.userId,
      });
    };
  });
}
