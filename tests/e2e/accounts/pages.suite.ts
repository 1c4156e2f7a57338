import { hash } from 'node:crypto';
import { runInNewContext } from 'node:vm';
import { Client, PASSWORD, query, type Answer } from '../../harness/client.ts';
import { linkFor, newAdmin, submitForm, unique, userWithEmail, type Setting } from './setting.ts';

/** A page's script, which a browser runs only if the page's policy names its hash. */
function scriptOf({ text, headers }: Answer): string {
  const script = /<script>(.*)<\/script>/s.exec(text)![1]!;
  expect(headers['content-security-policy']).toContain(`script-src 'sha256-${hash('sha256', script, 'base64')}'`);
  return script;
}

function hiddenFieldsOf({ text }: Answer): Record<string, string> {
  return Object.fromEntries(
    [...text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((match) => match.slice(1)),
  );
}

const pageFor = (type: string, session: string) => `/auth/${type}/fallback/web${query({ session })}`;

export function pagesSuite(setting: Setting): void {
  const { cluster } = setting;
  const start = async (client: Client, target: string, body: object = {}): Promise<string> =>
    (await client.request('POST', target, body)).body.session;

  it("logs in through the login page's script, with the parameters in its URL", async () => {
    const user = await cluster.user();
    const page = await cluster.anonymous.request('GET', '/_matrix/static/client/login/');
    expect(page).toMatchObject({ status: 200, headers: { 'content-type': 'text/html; charset=utf-8' } });
    const inputs = [...page.text.matchAll(/<input name="(\w+)"/g)].map(([, name]) => [name, { value: '' }]);
    let submit!: (event: object) => Promise<void>;
    const form = {
      elements: Object.fromEntries(inputs),
      dataset: Object.fromEntries([...page.text.matchAll(/data-(\w+)="([^"]*)"/g)].map((match) => match.slice(1))),
      addEventListener: (_: string, listener: any) => (submit = listener),
    };
    const alert = { textContent: '' };
    const logins: any[] = [];
    runInNewContext(scriptOf(page), {
      window: { matrixLogin: { onLogin: (login: any) => logins.push(login) } },
      document: { getElementById: (id: string) => page.text.includes(`id="${id}"`) && { login: form, alert }[id] },
      location: { search: '?device_id=FROM_URL' },
      fetch: (target: string, options: RequestInit) => fetch(cluster.url + target, options),
      URLSearchParams,
    });
    const enter = (password: string) => {
      Object.assign(form.elements, { user: { value: user.userId }, password: { value: password } });
      return submit({ preventDefault: () => undefined });
    };
    expect(Object.keys(form.elements)).toEqual(['user', 'password']);
    await enter('wrong');
    expect([alert.textContent, logins]).toEqual(['Wrong user name or password', []]);
    await enter(PASSWORD);
    const whoAmI = await new Client(cluster.url, logins[0]).get('/account/whoami');
    expect(whoAmI).toMatchObject({ user_id: user.userId, device_id: 'FROM_URL' });
  });

  it('takes a password in a page, tells the client, and lets the session be used once', async () => {
    const [user, target] = [await cluster.user(), '/_matrix/client/v1/login/get_token'];
    const session = await start(user, target);
    const page = pageFor('m.login.password', session);
    expect((await cluster.anonymous.request('GET', page)).text).toContain(user.userId);
    const wrong = await submitForm(cluster.anonymous, page, { password: 'wrong' });
    expect(wrong).toMatchObject({ status: 401, text: expect.stringMatching(/type="password".*Wrong password/s) });
    expect(await user.outcome('POST', target, { auth: { session } })).toBe('401');

    const script = scriptOf(await submitForm(cluster.anonymous, page, { password: PASSWORD }));
    const heard: string[] = [];
    runInNewContext(script, { window: { onAuthDone: () => heard.push('called') } });
    runInNewContext(script, { window: { opener: { postMessage: (message: string) => heard.push(message) } } });
    expect(heard).toEqual(['called', 'authDone']);
    const outcomes = await Promise.all([1, 2, 3].map(() => user.outcome('POST', target, { auth: { session } })));
    expect(outcomes.sort()).toEqual(['200', '400 M_UNKNOWN', '400 M_UNKNOWN']);
  });

  it('registers through the pages for the dummy and token stages', async () => {
    const { token } = await (
      await newAdmin(cluster)
    ).post('/_synapse/admin/v1/registration_tokens/new', { uses_allowed: 1 });
    for (const type of ['m.login.dummy', 'm.login.registration_token']) {
      const session = await start(cluster.anonymous, '/register');
      const finish = () => cluster.anonymous.outcome('POST', '/register', { password: PASSWORD, auth: { session } });
      expect((await cluster.anonymous.request('GET', pageFor(type, session))).text).toContain('<form');
      expect(await finish()).toBe('401');
      await submitForm(cluster.anonymous, pageFor(type, session), { token });
      expect(await finish()).toBe('200');
    }
  });

  it('resets a password through the page for the email stage', async () => {
    const [{ user, email }, client] = [await userWithEmail(setting), cluster.anonymous];
    const body = { new_password: 'through a page' };
    const session = await start(client, '/account/password', body);
    const page = pageFor('m.login.email.identity', session);
    const waiting = await submitForm(client, page, { email });
    const early = await submitForm(client, page, hiddenFieldsOf(waiting));
    expect(early.status).toBe(401);
    await submitForm(client, linkFor(setting, email));
    expect((await submitForm(client, page, hiddenFieldsOf(early))).text).toContain('onAuthDone');
    await client.post('/account/password', { ...body, auth: { session } });
    expect((await user.newDevice({ password: body.new_password })).userId).toBe(user.userId);
  });

  it('completes no stage that the session does not offer, and keeps input as text', async () => {
    const [user, client] = [await cluster.user(), cluster.anonymous];
    const sessions = [
      await start(user, '/account/deactivate'),
      await start(client, '/account/password', { new_password: 'a' }),
    ];
    for (const session of [...sessions, unique('unknown')]) {
      const answer = await submitForm(client, pageFor('m.login.dummy', session));
      expect(answer).toMatchObject({ status: 400, headers: { 'content-type': 'text/html; charset=utf-8' } });
    }
    expect((await client.request('GET', '/auth/m.login.password/fallback/web')).status).toBe(400);
    const { text } = await submitForm(client, pageFor('m.login.email.identity', sessions[1]!), { sid: '"><b>' });
    expect(text).toContain('value="&#34;&#62;&#60;b&#62;"');
  });
}
