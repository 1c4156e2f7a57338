import { Client, PASSWORD } from '../../harness/client.ts';
import {
  everywhere,
  linkFor,
  LOGGED_OUT,
  passwordAuth,
  PUBLIC_URL,
  requestEmail,
  submitForm,
  unique,
  userWithEmail,
  type Setting,
} from './setting.ts';

const TYPE = 'm.login.email.identity';
const REQUEST = '/account/3pid/email/requestToken';

export function emailSuite(setting: Setting): void {
  const { cluster, mailbox } = setting;
  const newAddress = () => `${unique('mail')}@example.test`;
  const open = (link: string) => cluster.anonymous.request('GET', link);
  const request = (fields: object, target = REQUEST) =>
    cluster.anonymous.request('POST', target, { client_secret: 'secret', send_attempt: 1, ...fields });
  const logIn = (address: string, password = PASSWORD) => {
    const identifier = { type: 'm.id.thirdparty', medium: 'email', address };
    return cluster.anonymous.outcome('POST', '/login', { type: 'm.login.password', identifier, password });
  };
  const reset = (proof: object) =>
    cluster.anonymous.outcome('POST', '/account/password', {
      new_password: 'reset',
      auth: { type: TYPE, threepid_creds: proof },
    });
  const add = (user: Client, proof: object) =>
    user.outcome('POST', '/account/3pid/add', { ...proof, auth: passwordAuth(user.userId) });

  it('registers with an address once its link is opened, and logs in by it in any case', async () => {
    const email = 'strauss@example.test';
    const proof = await requestEmail(setting, '/register', 'Strauß@Example.TEST');
    const [mail] = mailbox.for(email);
    expect(mail!.head).toContain('From: Chat <chat@example.test>');
    expect(mail!.link.origin).toBe(PUBLIC_URL);

    const body = { password: PASSWORD, auth: { type: TYPE, threepid_creds: proof } };
    expect(await cluster.anonymous.outcome('POST', '/register', body)).toBe('401 M_UNAUTHORIZED');
    expect((await open(`${linkFor(setting, email)}x`)).status).toBe(400);
    expect(await cluster.anonymous.outcome('POST', '/register', body)).toBe('401 M_UNAUTHORIZED');
    expect((await open(linkFor(setting, email))).text).toContain('is confirmed');
    const user = new Client(cluster.url, await cluster.anonymous.post('/register', body));
    expect((await user.get('/account/3pid')).threepids).toMatchObject([{ medium: 'email', address: email }]);
    expect([await logIn('STRAUß@example.test'), await logIn(email, 'wrong')]).toEqual(['200', '403 M_FORBIDDEN']);
    expect(await cluster.anonymous.outcome('POST', '/register', body)).toBe('401 M_UNAUTHORIZED');
    for (const target of ['/register/email/requestToken', REQUEST]) {
      expect((await request({ email }, target)).body.errcode).toBe('M_THREEPID_IN_USE');
    }
  });

  it('sends again only for a later attempt, and the earlier link still works', async () => {
    const [user, email] = [await cluster.user(), newAddress()];
    const { sid } = (await request({ email, send_attempt: 5 })).body;
    const firstLink = linkFor(setting, email);
    const counts = [];
    for (const attempt of [5, 4, 6]) {
      expect((await request({ email, send_attempt: attempt })).body).toEqual({ sid });
      counts.push(mailbox.for(email).length);
    }
    expect(counts).toEqual([1, 1, 2]);
    await open(firstLink);
    expect(await add(user, { sid, client_secret: 'secret' })).toBe('200');
  });

  it('reports a failure to send, and sends the same attempt again', async () => {
    const email = newAddress();
    mailbox.refusals.set(email, 550);
    expect(await request({ email })).toMatchObject({ status: 403, body: { errcode: 'M_THREEPID_DENIED' } });
    mailbox.refusals.set(email, 451);
    expect((await request({ email })).status).toBe(502);
    mailbox.refusals.delete(email);
    expect((await request({ email })).status).toBe(200);
    expect(mailbox.for(email)).toHaveLength(1);
  });

  it('adds an address for its confirmed secret and the password, to one account only', async () => {
    const [user, rival, email] = [await cluster.user(), await cluster.user(), newAddress()];
    const rivalProof = await requestEmail(setting, '/account/3pid', email);
    await open(linkFor(setting, email));
    const proof = await requestEmail(setting, '/account/3pid', email);
    expect(await add(user, proof)).toBe('400 M_THREEPID_AUTH_FAILED');
    await open(linkFor(setting, email));
    expect(await user.outcome('POST', '/account/3pid/add', proof)).toBe('401');
    expect(await add(user, { ...proof, client_secret: 'other' })).toBe('400 M_THREEPID_AUTH_FAILED');
    expect(await add(user, proof)).toBe('200');
    expect(await add(rival, rivalProof)).toBe('400 M_THREEPID_IN_USE');
    // A confirmation of another kind is no licence to reset the password.
    expect(await reset(rivalProof)).toBe('401 M_UNAUTHORIZED');
  });

  it('removes an address for its owner only, and unbinding keeps it', async () => {
    const [{ user, email }, other] = [await userWithEmail(setting), await cluster.user()];
    const threepid = { medium: 'email', address: email.toUpperCase() };
    await other.post('/account/3pid/delete', threepid);
    await user.post('/account/3pid/delete', { ...threepid, address: '\0' });
    expect(await user.post('/account/3pid/unbind', threepid)).toEqual({ id_server_unbind_result: 'no-support' });
    expect(await logIn(email)).toBe('200');
    await user.post('/account/3pid/delete', threepid);
    expect(await user.get('/account/3pid')).toEqual({ threepids: [] });
    expect(await logIn(email)).toBe('403 M_FORBIDDEN');
  });

  it('resets a password once, after the button and not after the link alone', async () => {
    const { user, email } = await userWithEmail(setting);
    await everywhere(cluster, user);
    const spare = await requestEmail(setting, '/account/password', email);
    await submitForm(cluster.anonymous, linkFor(setting, email));
    const proof = await requestEmail(setting, '/account/password', email);
    const link = linkFor(setting, email);
    expect((await open(link)).text).toContain('<form method="post">');
    expect(await reset(proof)).toBe('401 M_UNAUTHORIZED');
    expect((await submitForm(cluster.anonymous, link)).status).toBe(200);
    expect(await reset(proof)).toBe('200');
    expect(await everywhere(cluster, user)).toBe(LOGGED_OUT);
    expect([await logIn(email), await logIn(email, 'reset')]).toEqual(['403 M_FORBIDDEN', '200']);
    expect([await reset(proof), await reset(spare)]).toEqual(['401 M_UNAUTHORIZED', '401 M_UNAUTHORIZED']);
    expect((await open(link)).status).toBe(400);
  });

  it('resets nothing by an address that is unknown, removed or confirmed too long ago', async () => {
    const unknown = await request({ email: newAddress() }, '/account/password/email/requestToken');
    expect(unknown.body.errcode).toBe('M_THREEPID_NOT_FOUND');
    const { user, email } = await userWithEmail(setting);
    const confirmed = async () => {
      const proof = await requestEmail(setting, '/account/password', email);
      await submitForm(cluster.anonymous, linkFor(setting, email));
      return proof;
    };
    const [fresh, old] = [await confirmed(), await confirmed()];
    await cluster.sql(`update email_validations set expires_at = expires_at - interval '1 hour' where sid = $1`, [
      old.sid,
    ]);
    expect([await reset(old), (await open(linkFor(setting, email))).status]).toEqual(['401 M_UNAUTHORIZED', 400]);
    await user.post('/account/3pid/delete', { medium: 'email', address: email });
    expect(await reset(fresh)).toBe('400 M_THREEPID_NOT_FOUND');
  });

  it('shows an address and next_link as text', async () => {
    const email = "o'&amp@example.test";
    await request({ email, next_link: `https://app.example.test/?a='&b="><script>\0` });
    const { text } = await open(linkFor(setting, email));
    expect(text).toContain('o&#39;&#38;amp@example.test');
    expect(text).toContain('<a href="https://app.example.test/?a=%27&#38;b=%22%3E%3Cscript%3E">');
  });

  it.each([
    [{ email: 'a@example.test\r\nBcc: b@example.test' }, 'M_INVALID_PARAM'],
    [{ email: 'a@example.test,b@example.test' }, 'M_INVALID_PARAM'],
    [{ email: 'a\0@example.test' }, 'M_INVALID_PARAM'],
    [{ email: ['a@example.test'] }, 'M_BAD_JSON'],
    [{ client_secret: 'a b' }, 'M_BAD_JSON'],
    [{ send_attempt: 1e30 }, 'M_BAD_JSON'],
    [{ send_attempt: undefined }, 'M_MISSING_PARAM'],
    [{ next_link: 'javascript:alert(1)' }, 'M_BAD_JSON'],
  ])('sends nothing for %j', async (fields, errcode) => {
    expect(await request({ email: 'a@example.test', ...fields })).toMatchObject({ status: 400, body: { errcode } });
    expect([...mailbox.for('a@example.test'), ...mailbox.for('b@example.test')]).toEqual([]);
  });

  it('says that it supports no phone numbers, and no email without SMTP', async () => {
    const body = { client_secret: 'a', send_attempt: 1, country: 'GB', phone_number: '1', email: newAddress() };
    const client = cluster.anonymous.via(setting.closed);
    const outcomes = await Promise.all(
      ['register/msisdn', 'account/3pid/msisdn', 'account/password/msisdn', 'account/3pid/email'].map((route) =>
        client.outcome('POST', `/${route}/requestToken`, body),
      ),
    );
    expect(outcomes).toEqual(Array(4).fill('400 M_THREEPID_MEDIUM_NOT_SUPPORTED'));
    expect(await client.outcome('POST', '/account/password', { new_password: 'a' })).toBe('401 M_MISSING_TOKEN');
  });
}
