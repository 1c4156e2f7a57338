import { sha256 } from '@ganglion/platform';
import { Client, PASSWORD, path } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { CONFIGURED_TOKEN, linkFor, newAdmin, requestEmail, unique, type Setting } from './setting.ts';

const TOKENS = '/_synapse/admin/v1/registration_tokens';
const VALIDITY = '/_matrix/client/v1/register/m.login.registration_token/validity';
const TYPE = 'm.login.registration_token';

export function registrationTokensSuite(setting: Setting): void {
  const { cluster } = setting;
  let admin: Client;
  beforeAll(async () => {
    admin = await newAdmin(cluster);
  });
  const isValid = async (token: string) => (await cluster.anonymous.get(VALIDITY, { token })).valid;
  const register = (client: Client, token: unknown) =>
    client.outcome('POST', '/register', { password: PASSWORD, auth: { type: TYPE, token } });

  it('admits exactly as many racing people as a token allows', async () => {
    const made = await admin.post(`${TOKENS}/new`, { uses_allowed: 2, length: 20 });
    expect(made).toEqual({
      token: expect.stringMatching(/^\w{20}$/),
      uses_allowed: 2,
      pending: 0,
      completed: 0,
      expiry_time: null,
    });
    const outcomes = await Promise.all(Array.from({ length: 6 }, () => register(cluster.anonymous, made.token)));
    expect(outcomes.filter((outcome) => outcome === '200')).toHaveLength(2);
    expect(outcomes.filter((outcome) => /^40[13] /.test(outcome))).toHaveLength(4);
    expect(await admin.get(`${TOKENS}/${made.token}`)).toEqual({ ...made, completed: 2 });
    expect(await isValid(made.token)).toBe(false);
  });

  it('makes one admin of those who race with setup tokens', async () => {
    const tokens = ['first-start', 'second-start'];
    await cluster.sql('insert into setup_tokens select unnest($1::text[])', [tokens.map(sha256)]);
    const answers = await Promise.all(
      [...tokens, ...tokens].map((token) =>
        cluster.anonymous.request('POST', '/register', { password: PASSWORD, auth: { type: TYPE, token } }),
      ),
    );
    const made = answers.filter(({ status }) => status === 200);
    expect(made).toHaveLength(1);
    expect(await new Client(cluster.url, made[0]!.body).outcome('GET', TOKENS)).toBe('200');
    expect(await Promise.all(tokens.map(isValid))).toEqual([false, false]);
  });

  it('opens a closed server to the holders of a token, until it is deleted', async () => {
    const [token, client] = [unique('invitation'), cluster.anonymous.via(setting.closed)];
    await admin.post(`${TOKENS}/new`, { token });
    expect((await client.request('POST', '/register', {})).body.flows).toEqual([{ stages: [TYPE] }]);
    for (const wrong of ['wrong', 7, '\0', CONFIGURED_TOKEN])
      expect(await register(client, wrong)).toBe('401 M_FORBIDDEN');
    expect(await register(client, token)).toBe('200');
    await admin.ok('DELETE', `${TOKENS}/${token}`);
    expect(await register(client, token)).toBe('403 M_FORBIDDEN');
    expect(await admin.outcome('DELETE', `${TOKENS}/${token}`)).toBe('404 M_NOT_FOUND');
  });

  it('does not count a registration that fails, and stops one whose token ran out meanwhile', async () => {
    const { token } = await admin.post(`${TOKENS}/new`, { uses_allowed: 1 });
    const { session } = (await cluster.anonymous.request('POST', '/register', {})).body;
    const step = (fields: object) => cluster.anonymous.outcome('POST', '/register', fields);
    expect(await step({ auth: { type: TYPE, token, session } })).toBe('400 M_MISSING_PARAM');
    expect(await admin.get(`${TOKENS}/${token}`)).toMatchObject({ pending: 1, completed: 0 });
    await admin.post(`${TOKENS}/new`, { token: 'keeps-the-flow-open' });
    await admin.put(`${TOKENS}/${token}`, { uses_allowed: 0 });
    expect(await step({ password: PASSWORD, auth: { session } })).toBe('403 M_FORBIDDEN');
    await admin.ok('DELETE', `${TOKENS}/keeps-the-flow-open`);
  });

  it('expires a token, and lets an admin manage it by the handle in the list', async () => {
    const { token } = await admin.post(`${TOKENS}/new`, { uses_allowed: 77 });
    const listed = async (valid: boolean) =>
      (await admin.get(TOKENS, { valid })).registration_tokens.find((each: any) => each.uses_allowed === 77);
    const handle = (await listed(true)).token;
    expect(await listed(false)).toBeUndefined();
    expect([await isValid(token), await isValid(handle)]).toEqual([true, false]);
    expect(JSON.stringify(await cluster.sql('select * from registration_tokens'))).not.toContain(token);

    const target = TOKENS + path`/${handle}`;
    await until('an expiry to be set', () => admin.put(target, { expiry_time: Date.now() + 300 }));
    await until('the token to expire', async () => !(await isValid(token)));
    expect(await listed(false)).toMatchObject({ token: handle });
    expect(await admin.put(target, { expiry_time: null })).toMatchObject({ expiry_time: null, uses_allowed: 77 });
    expect(await isValid(token)).toBe(true);
    await admin.ok('DELETE', target);
    expect(await isValid(token)).toBe(false);
  });

  it('wants the email first and then the configured token, where both are required', async () => {
    const [client, email] = [cluster.anonymous.via(setting.strict), `${unique('both')}@example.test`];
    const step = (auth?: object) => client.request('POST', '/register', { password: PASSWORD, auth });
    const { flows, session } = (await step()).body;
    expect(flows).toEqual([{ stages: ['m.login.email.identity', TYPE] }]);
    const byToken = { type: TYPE, token: CONFIGURED_TOKEN, session };
    expect((await step(byToken)).body).toMatchObject({ errcode: 'M_UNAUTHORIZED', session });
    const proof = await requestEmail(setting, '/register', email);
    await client.get(linkFor(setting, email));
    const halfway = await step({ type: 'm.login.email.identity', threepid_creds: proof, session });
    expect(halfway).toMatchObject({ status: 401, body: { completed: ['m.login.email.identity'] } });
    expect((await step(byToken)).status).toBe(200);
  });

  it('is for admins only, and checks their input', async () => {
    const user = await cluster.user();
    const { token } = await admin.post(`${TOKENS}/new`, { uses_allowed: 0 });
    for (const [method, suffix] of [
      ['GET', ''],
      ['POST', '/new'],
      ['GET', `/${token}`],
      ['PUT', `/${token}`],
      ['DELETE', `/${token}`],
    ] as const) {
      expect(await user.outcome(method, TOKENS + suffix, method === 'GET' ? undefined : {})).toBe('403 M_FORBIDDEN');
    }
    for (const body of [
      { token: 'a b' },
      { length: 65 },
      { uses_allowed: -1 },
      { expiry_time: 1 },
      { expiry_time: 1e30 },
    ]) {
      expect(await admin.outcome('POST', `${TOKENS}/new`, body)).toBe('400 M_BAD_JSON');
    }
    expect(await admin.outcome('POST', `${TOKENS}/new`, { token })).toBe('400 M_INVALID_PARAM');
    expect(await admin.outcome('PUT', `${TOKENS}/sha256:%00`, { uses_allowed: 1 })).toBe('404 M_NOT_FOUND');
  });
}
