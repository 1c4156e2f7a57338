import { SignJWT } from 'jose';
import { Client, query } from '../../harness/client.ts';
import { unique } from '../accounts/setting.ts';
import { complaintOf, JWT_SECRET, type SsoSetting } from './setting.ts';

const localpartOf = ({ userId }: Client): string => userId.slice(1, userId.indexOf(':'));
const GENERATED = /^[a-z]{16}$/;

function jwt(sub: string, { secret = JWT_SECRET, expires = '5m' } = {}): Promise<string> {
  const token = new SignJWT({ sub }).setProtectedHeader({ alg: 'HS256' });
  return (expires ? token.setExpirationTime(expires) : token).sign(Buffer.from(secret));
}

export function usersSuite(sso: SsoSetting): void {
  const { provider, cluster } = sso;
  const nameBy = async (id: string, claims: object, subject?: string) =>
    localpartOf(await sso.logIn(id, provider.person(claims, subject)));

  it('names a user by the first claim that is valid and free', async () => {
    const [a, b, c] = [unique('a'), unique('b'), unique('c')];
    const claims = { preferred_username: a.toUpperCase(), username: 'not valid', nickname: b, email: `${c}@x.test` };
    const names = [];
    for (let count = 0; count < 4; count++) names.push(await nameBy('open', claims));
    expect(names).toEqual([a, b, c, expect.stringMatching(GENERATED)]);
  });

  it('follows userid_claims, unique_id_fallbacks and registration', async () => {
    const [a, b] = [unique('a'), unique('b')];
    expect(await nameBy('unique', { preferred_username: a })).toMatch(GENERATED);
    expect(await nameBy('trusted', { preferred_username: a }, b)).toBe(b);
    const strict = await sso.signOn('strict', provider.person({ preferred_username: a, nickname: b }));
    expect(complaintOf(strict)).toMatch(/^403 .*gives no user name that is free/);
    expect(complaintOf(await sso.signOn('closed', provider.person({ nickname: a })))).toMatch(/^403 No account/);
    expect(await nameBy('strict', { nickname: a })).toBe(a);
  });

  it('never lets an untrusted provider into an existing account', async () => {
    const name = localpartOf(await cluster.user());
    const claims = { preferred_username: name, username: name, nickname: name, email: `${name}@example.test` };
    expect(await nameBy('open', claims, name)).toMatch(GENERATED);
    expect(await nameBy('manual', claims, name)).toMatch(GENERATED);
  });

  it("lets a trusted provider into an account, unless that is another subject's or the address is unverified", async () => {
    const name = localpartOf(await cluster.user());
    expect(await nameBy('trusted', { email: `${name}@x.test`, email_verified: false })).not.toBe(name);
    expect(await nameBy('trusted', { preferred_username: name })).toBe(name);
    expect(await nameBy('trusted', { preferred_username: name })).not.toBe(name);
  });

  it('makes one account for first logins that race', async () => {
    const subject = provider.person();
    const users = await Promise.all([1, 2, 3, 4].map(() => sso.logIn('open', subject)));
    expect(new Set(users.map(({ userId }) => userId)).size).toBe(1);
  });

  it("confirms a sensitive step through the user's own provider, and keeps a deactivated user out", async () => {
    const [subject, stranger] = [provider.person(), provider.person()];
    const [user] = [await sso.logIn('open', subject), await sso.logIn('open', stranger)];
    const attempt = (auth?: object) => user.request('POST', '/account/deactivate', { auth });
    const { flows, session } = (await attempt()).body;
    expect(flows).toEqual([{ stages: ['m.login.sso'] }, { stages: ['org.matrix.login.jwt'] }]);
    expect((await attempt({ type: 'm.login.sso', session })).status).toBe(401);

    const fallback = `/_matrix/client/v3/auth/m.login.sso/fallback/web${query({ session })}`;
    const [browser, other] = [sso.browser(), sso.browser()];
    const wrong = await other.submit(await other.open(fallback), { subject: stranger });
    expect(complaintOf(wrong)).toMatch(/^403 .*does not belong to/);
    const page = await browser.submit(await browser.open(fallback), { subject });
    expect(page.text).toContain(`<strong>${user.userId}</strong>`);
    expect((await attempt({ session })).status).toBe(401);
    expect((await browser.submit(page)).text).toContain('authDone');
    expect((await attempt({ session })).status).toBe(200);

    expect(complaintOf(await sso.signOn('open', subject))).toBe('403 This account has been deactivated');
    expect(await cluster.sql('select tokens from sso_identities where subject = $1', [subject])).toEqual([
      { tokens: null },
    ]);
  });

  it('offers no provider to a user who has none', async () => {
    const user = (await cluster.user()).via(sso.chained);
    const { flows, session } = (await user.request('POST', '/account/deactivate', {})).body;
    expect(flows).toEqual([{ stages: ['m.login.password'] }]);
    const page = await sso.browser().open(`/_matrix/client/v3/auth/m.login.sso/fallback/web${query({ session })}`);
    expect(complaintOf(page)).toBe('400 That type of authentication is not offered');
  });

  describe('a JWT', () => {
    const outcome = (token: string, client = sso.anonymous) =>
      client.outcome('POST', '/login', { type: 'org.matrix.login.jwt', token });

    it.each(['org.matrix.login.jwt', 'm.login.token'])('logs in as %s, and makes a missing account', async (type) => {
      const [existing, name] = [await cluster.user(), unique('jwt')];
      const logIn = async (sub: string) =>
        (await sso.anonymous.post('/login', { type, token: await jwt(sub) })).user_id;
      expect(await logIn(existing.userId)).toBe(existing.userId);
      expect(await logIn(name.toUpperCase())).toBe(`@${name}:example.test`);
    });

    it('must be signed, have an expiry in the future and name a local user', async () => {
      const unsigned = (await jwt('a')).replace(/^[^.]+/, Buffer.from('{"alg":"none"}').toString('base64url'));
      const tokens = [
        await jwt('a', { secret: 'a guess' }),
        await jwt('a', { expires: '-1m' }),
        await jwt('a', { expires: '' }),
        await jwt('@a:elsewhere.test'),
        unsigned.replace(/[^.]+$/, ''),
        'a.b.c',
      ];
      for (const token of tokens) expect(await outcome(token)).toBe('403 M_FORBIDDEN');
      expect(await outcome(await jwt('a'), cluster.anonymous)).toBe('400 M_UNKNOWN');
    });

    it("confirms a sensitive step only with the user's own", async () => {
      const type = 'org.matrix.login.jwt';
      const token = await jwt(unique('jwt'));
      const user = new Client(sso.anonymous.address, await sso.anonymous.post('/login', { type, token }));
      const attempt = (token: string) => user.outcome('POST', '/account/deactivate', { auth: { type, token } });
      expect(await attempt(await jwt('another'))).toBe('401 M_FORBIDDEN');
      expect(await attempt(token)).toBe('200');
      expect(await outcome(token)).toBe('403 M_USER_DEACTIVATED');
    });
  });
}
