import { randomUUID } from 'node:crypto';
import { sha256 } from '@ganglion/platform';
import { SignJWT } from 'jose';
import pg from 'pg';
import { ADMIN, Operator } from '../../../harness/admin.ts';
import { Client, PASSWORD } from '../../../harness/client.ts';
import { until } from '../../../harness/until.ts';
import type { Worker } from '../../../harness/worker.ts';
import { passwordAuth, SHARED_SECRET, signRegistration, unique, whoAmI } from '../../accounts/setting.ts';
import { unescaped } from '../../sso/browser.ts';
import { JWT_SECRET } from '../../sso/setting.ts';
import type { OAuthSetting } from '../setting.ts';
import { Authenticator } from './authenticator.ts';
import { BY_PASSKEY, complaintIn, FACTORS, Person, recoveryCodesIn, SECOND_STEP, totpUriIn } from './person.ts';
import { totpCode } from './totp-code.ts';

const LOG_LOCK = '29098999125880679';
const DUMMY = { password: PASSWORD, auth: { type: 'm.login.dummy' } };

export function enforcementSuite(setting: OAuthSetting): void {
  const { cluster, mailbox } = setting;
  const env = {
    GANGLION_REGISTRATION_SHARED_SECRET: SHARED_SECRET,
    GANGLION_JWT_SECRET: JWT_SECRET,
    GANGLION_ALLOW_GUEST_REGISTRATION: 'true',
  };
  /** A replica with these settings, for the tests of one `describe`. */
  function replicaWith(more: NodeJS.ProcessEnv): () => Worker {
    let worker: Worker;
    beforeAll(async () => (worker = await cluster.worker('client-api', { ...env, ...more }).start()));
    afterAll(() => worker.stop());
    return () => worker;
  }
  const personAt = ({ userId }: { userId: string }, replicas = cluster.clientApis) =>
    new Person(setting.browser(replicas), userId).givePassword();
  async function answerTo(replica: { address: string }, target: string, body: object): Promise<string> {
    const answer = await new Client(replica.address).request('POST', target, body);
    return `${answer.status} ${answer.body.error ?? ''}`.trim();
  }
  const logIn = ({ userId }: { userId: string }, replica: { address: string } = cluster.gateway) =>
    answerTo(replica, '/login', passwordAuth(userId));
  async function newAdmin(): Promise<Client> {
    const admin = await cluster.user('admin');
    await cluster.sql('update accounts set admin = true where user_id = $1', [admin.userId]);
    return admin;
  }
  async function giveEmail({ userId }: Client): Promise<string> {
    const address = `${unique('mail')}@example.test`;
    await (await newAdmin()).put(`${ADMIN}/v2/users/${userId}`, { threepids: [{ medium: 'email', address }] });
    return address;
  }
  async function bySharedSecret({ address }: Worker, admin: boolean): Promise<any> {
    const [client, target] = [new Client(address), `${ADMIN}/v1/register`];
    return client.post(target, signRegistration((await client.get(target)).nonce, unique('made'), admin));
  }
  /** Does `overtake` while `request` has made its checks, and waits for the log's lock. */
  async function overtaken<T>(request: () => Promise<T>, overtake: () => Promise<unknown>): Promise<T> {
    const holder = new pg.Client(cluster.postgres.url);
    await holder.connect();
    let answer: Promise<T>;
    try {
      await holder.query('select pg_advisory_lock($1)', [LOG_LOCK]);
      answer = request();
      const waiting = "select from pg_locks where locktype = 'advisory' and not granted";
      await until('the wait for the lock', async () => (await cluster.sql(waiting)).length > 0);
      await overtake();
    } finally {
      await holder.end();
    }
    return answer;
  }

  describe('for an account with a factor', () => {
    it('refuses the password by name and by email on each replica, and keeps its devices', async () => {
      const user = await cluster.user();
      const identifier = { type: 'm.id.thirdparty', medium: 'email', address: await giveEmail(user) };
      await (await personAt(user)).addPasskey();
      for (const replica of cluster.clientApis) {
        expect(await logIn(user, replica)).toMatch(/^403 This account has a second factor. Use single sign-on/);
        expect(await answerTo(replica, '/login', { ...passwordAuth(''), identifier })).toMatch(/^403 .* second factor/);
        expect(await answerTo(replica, '/login', passwordAuth(user.userId, 'x'))).toBe(
          '403 Wrong user name or password',
        );
      }
      expect(await whoAmI(user)).toBe('200');
    });

    it('refuses a login that the enrolment overtakes', async () => {
      const user = await cluster.user();
      const person = await personAt(user);
      const answer = await overtaken(
        () => logIn(user),
        () => person.addTotp(),
      );
      expect(answer).toBe('403 Those credentials are no longer valid');
    });

    it('refuses a reset by email, also one that the enrolment overtakes', async () => {
      const user = await cluster.user();
      const [email, person, secret] = [await giveEmail(user), await personAt(user), { client_secret: randomUUID() }];
      const request = { ...secret, email, send_attempt: 1 };
      const { sid } = await cluster.anonymous.post('/account/password/email/requestToken', request);
      const { pathname, search } = mailbox.for(email).at(-1)!.link;
      await cluster.anonymous.request('POST', pathname + search, '');
      const auth = { type: 'm.login.email.identity', threepid_creds: { sid, ...secret } };
      const reset = () => answerTo(cluster.gateway, '/account/password', { new_password: 'another one', auth });
      expect(await overtaken(reset, () => person.addTotp())).toMatch(/^403 This account has a second factor/);
      expect(await reset()).toMatch(/^403 This account has a second factor/);
      expect([await whoAmI(user), await person.isSignedIn()]).toEqual(['200', true]);
    });

    it('asks for it after a recovery email, before the password can be changed', async () => {
      const user = await cluster.user();
      const [email, { uri }] = [await giveEmail(user), await (await personAt(user)).addTotp()];
      const person = new Person(setting.browser(), user.userId);
      await person.open('/account/recover');
      await person.send({ email });
      const { link } = await until('the email', () => mailbox.for(email)[0]);
      await person.open(link.href);
      expect((await person.send({ password: 'chosen too early' })).url.pathname).toBe(SECOND_STEP);
      expect((await person.send({ password: 'chosen too early' }, link)).url.pathname).toBe(SECOND_STEP);
      expect(await logIn(user)).toMatch(/^403 This account has a second factor/);
      expect((await person.send({ code: totpCode(uri, 1) })).url.pathname).toBe(link.pathname);
      await person.send({ password: 'chosen after the code' });
      expect([await person.isSignedIn(), await logIn(user)]).toEqual([true, '403 Wrong user name or password']);
    });

    it('still refuses the password after OAuth has been turned off', async () => {
      const user = await cluster.user();
      expect(await logIn(user, setting.off)).toBe('200');
      await (await personAt(user)).addTotp();
      expect(await logIn(user, setting.off)).toMatch(/^403 .* second factor.* turned off/);
    });

    it('limits codes and challenges by address, with a page', async () => {
      const [user, replicas] = [await cluster.user(), [cluster.clientApis[0]!]];
      await (await personAt(user)).addTotp();
      const person = await personAt(user, replicas);
      replicas[0] = setting.limited;
      await cluster.emptyRedis();
      for (let count = 0; count < 3; count++) expect((await person.send({ code: '1' })).status).toBe(403);
      expect(complaintIn(await person.send({ code: '1' }))).toMatch(/^429 There have been too many attempts/);
      expect((await person.send({ do: 'challenge' }, BY_PASSKEY)).status).toBe(429);
      await cluster.emptyRedis();
    });

    it('asks for it after an upstream provider too', async () => {
      const subject = setting.provider.person({ preferred_username: unique('up') });
      async function arrive(): Promise<Person> {
        const person = new Person(setting.browser(), '');
        const form = await person.open(`/account/sign-in/upstream?provider=work&next=${FACTORS}`);
        person.page = await person.browser.submit(form, { subject });
        return person;
      }
      const [{ uri }, person] = [await (await arrive()).addTotp(), await arrive()];
      expect([person.page.url.pathname, await person.isSignedIn()]).toEqual([SECOND_STEP, false]);
      expect((await person.send({ code: totpCode(uri, 1) })).url.pathname).toBe(FACTORS);
    });
  });

  describe('where all need one', () => {
    const replica = replicaWith({ GANGLION_OAUTH__REQUIRE_SECOND_FACTOR: 'all' });

    it('leads a sign-in through an enrolment, and lets the last factor stay', async () => {
      const user = await cluster.user();
      const person = await personAt(user, [replica()]);
      expect([person.page.url.pathname, await person.isSignedIn()]).toEqual([SECOND_STEP, false]);
      expect(person.page.text).toContain(`${FACTORS}/app?next=`);
      expect(await logIn(user, replica())).toMatch(/^403 This account must set up a second factor/);
      expect((await person.addTotp()).codes).toHaveLength(10);
      await person.open(FACTORS);
      expect(complaintIn(await person.send({}, `${FACTORS}/remove`))).toMatch(/^403 This server requires/);
      const key = await person.addPasskey();
      expect(complaintIn(await person.send({}, `${FACTORS}/remove`))).toBe('200 ');
      expect((await person.send({}, `${FACTORS}/remove?passkey=${key.id}`)).status).toBe(403);
    });

    it("takes an app's request through the enrolment", async () => {
      const [{ userId }, app] = [await cluster.user(), await setting.app()];
      const person = new Person(setting.browser([replica()]), userId);
      await person.open(app.authorisationUrl());
      const { url } = await person.send({ username: userId, password: PASSWORD });
      const uri = totpUriIn(await person.open(`${FACTORS}/app${url.search}`));
      const { text } = await person.send({ code: totpCode(uri) });
      await person.open(unescaped(/href="([^"]*)">I have saved them/.exec(text)![1]!));
      const code = (await person.send({ do: 'allow' })).url.searchParams.get('code')!;
      expect(await app.works((await app.exchange(code)).body)).toBe('200');
    });

    it('lets only one of two browsers enrol with the password alone', async () => {
      const user = await cluster.user();
      const [first, second] = [await personAt(user, [replica()]), await personAt(user, [replica()])];
      const uri = totpUriIn(await first.open(`${FACTORS}/app`));
      await second.open(`${FACTORS}/passkey`);
      const credential = new Authenticator().create(await second.passkeyOptions());
      const answers = await Promise.all([first.send({ code: totpCode(uri) }), second.send({ credential })]);
      expect(answers.flatMap(recoveryCodesIn)).toHaveLength(10);
      expect([await first.isSignedIn(), await second.isSignedIn()].sort()).toEqual([false, true]);
      const factors = 'select from totp_secrets where user_id = $1 union all select from passkeys where user_id = $1';
      expect(await cluster.sql(factors, [user.userId])).toHaveLength(1);
    });

    it('does not count a sign-in from before the requirement', async () => {
      const replicas = [cluster.clientApis[0]!];
      const person = await personAt(await cluster.user(), replicas);
      expect(await person.isSignedIn()).toBe(true);
      replicas[0] = replica();
      expect(await person.isSignedIn()).toBe(false);
    });

    it('gives no session for a registration, but to a guest', async () => {
      const [username, client] = [unique('new'), new Client(replica().address)];
      expect(await answerTo(replica(), '/register', { username, ...DUMMY })).toMatch(/^403 Every account/);
      expect(await client.post('/register', { username, ...DUMMY, inhibit_login: true })).toHaveProperty('user_id');
      expect(Object.keys(await bySharedSecret(replica(), false))).toEqual(['user_id', 'home_server']);
      const guest = await client.post('/register?kind=guest');
      const upgrade = { username: guest.user_id.slice(1).split(':')[0], guest_access_token: guest.access_token };
      expect(await answerTo(replica(), '/register', { ...upgrade, ...DUMMY, inhibit_login: true })).toMatch(/^403/);
    });
  });

  describe('where admins need one', () => {
    const replica = replicaWith({ GANGLION_OAUTH__REQUIRE_SECOND_FACTOR: 'admins' });

    it('asks it of admins only', async () => {
      const [user, admin] = [await bySharedSecret(replica(), false), await bySharedSecret(replica(), true)];
      expect([user.access_token, admin.access_token]).toEqual([expect.any(String), undefined]);
      expect(await logIn({ userId: user.user_id }, replica())).toBe('200');
      expect(await logIn({ userId: admin.user_id }, replica())).toMatch(/^403 This account must set up/);
    });

    it('gives no session for a setup token, and ends that of a guest who uses one', async () => {
      const [client, token] = [new Client(replica().address), unique('token')];
      const guest = new Client(client.address, await client.post('/register?kind=guest'));
      const upgrade = { username: guest.userId.slice(1).split(':')[0], guest_access_token: guest.accessToken };
      await cluster.sql('insert into setup_tokens values ($1)', [sha256(token)]);
      const auth = { type: 'm.login.registration_token', token };
      const answer = await answerTo(replica(), '/register', { ...upgrade, password: PASSWORD, auth });
      expect(answer).toMatch(/^403 This account must set up/);
      expect(await whoAmI(guest)).toBe('401 M_UNKNOWN_TOKEN');
    });

    it('refuses a JWT for an account with a factor', async () => {
      const user = await cluster.user();
      const jwt = new SignJWT({ sub: user.userId }).setProtectedHeader({ alg: 'HS256' }).setExpirationTime('1h');
      const byJwt = { type: 'org.matrix.login.jwt', token: await jwt.sign(Buffer.from(JWT_SECRET)) };
      expect(await answerTo(replica(), '/login', byJwt)).toBe('200');
      await (await personAt(user)).addTotp();
      expect(await answerTo(replica(), '/login', byJwt)).toMatch(/^403 This account has a second factor/);
      const again = await user.via(replica()).request('POST', '/_matrix/client/v1/login/get_token', { auth: byJwt });
      expect([again.status, again.body.flows]).toEqual([401, [{ stages: ['m.login.sso'] }]]);
    });
  });

  describe('the operator', () => {
    const operator = new Operator(cluster);
    const rowsOf = (userId: string) =>
      cluster.sql(
        ['totp_secrets', 'passkeys', 'recovery_codes', 'second_factor_guesses']
          .map((table) => `select from ${table} where user_id = $1`)
          .join(' union all '),
        [userId],
      );
    async function userWithBoth(): Promise<Person> {
      const person = await personAt(await cluster.user());
      await person.addTotp();
      await person.addPasskey();
      await (await personAt(person)).send({ code: '1' });
      return person;
    }

    it('sees who has which factors, and resets them on the record', async () => {
      const [person, admin] = [await userWithBoth(), await newAdmin()];
      const [{ userId }, route] = [person, `${ADMIN}/v1/users/${person.userId}/second_factors`];
      const entry = { user_id: userId, admin: false, totp: true, passkeys: 1, recovery_codes: 10 };
      expect(await admin.get(route)).toEqual(entry);
      const listed = await operator.json(['users', 'second-factors']);
      expect(listed.filter((row) => [userId, admin.userId].includes(row.user_id))).toEqual([entry]);
      expect(await (await cluster.user()).outcome('DELETE', route)).toBe('403 M_FORBIDDEN');

      await admin.ok('DELETE', route);
      expect([await rowsOf(userId), await person.isSignedIn(), await logIn(person)]).toEqual([[], false, '200']);
      const missing = await operator.json(['users', 'second-factors', '--missing']);
      expect(missing).toContainEqual({ ...entry, totp: false, passkeys: 0, recovery_codes: 0 });
      expect(JSON.stringify(await operator.json(['audit', 'list']))).toContain('users reset-second-factors');
    });

    it('leaves the factors at a new password, and none after a deactivation', async () => {
      const [person, admin] = [await userWithBoth(), await newAdmin()];
      const put = (body: object) => admin.put(`${ADMIN}/v2/users/${person.userId}`, body);
      await put({ password: PASSWORD });
      expect(await logIn(person)).toMatch(/^403 This account has a second factor/);
      await put({ deactivated: true });
      expect(await rowsOf(person.userId)).toEqual([]);
      await put({ deactivated: false, password: PASSWORD });
      expect(await logIn(person)).toBe('200');
    });
  });
}
