import { query } from '../../harness/client.ts';
import { Route } from '../bad-input/routes.ts';
import type { Visit } from '../sso/browser.ts';
import { DEVICE_GRANT, REDIRECT, scopeFor } from './app.ts';
import type { OAuthSetting } from './setting.ts';

const BAD = ['', '\0', 'a\r\nb: c', '__proto__', '-1e999', '"><script>', '\u{10ffff}%', 'x'.repeat(300)];
const NAMES =
  `action address again browser code confirmation credential device_id displayname do done email hint name next
  page passkey password provider recovery_code redirectUrl secret session sid token user_code username with`.split(
    /\s+/,
  );

export function badInputSuite(setting: OAuthSetting): void {
  const { cluster } = setting;
  const isProper = ({ status, text }: Pick<Visit, 'status' | 'text'>) => status < 500 && !text.includes('"><script>');

  it('answers no page with a fault of its own, whatever its fields hold', async () => {
    const routes = Route.allOf(setting.off).filter(({ template }) =>
      /^\/(account|upstream)|\/sso\/begin/.test(template),
    );
    expect(routes.length).toBeGreaterThan(50);
    const improper = [];
    const user = await cluster.user();
    for (const { method, template } of routes) {
      // The route before may have signed it out.
      const browser = await setting.signedIn(user);
      const csrf = /name="csrf" value="([^"]*)"/.exec((await browser.open('/account')).text)![1]!;
      browser.onRedirect = ({ pathname }) => pathname.startsWith('/account');
      for (const bad of BAD) {
        const fields = Object.fromEntries(NAMES.map((name) => [name, bad]));
        const target = template.replace(':id', encodeURIComponent(bad)) + query(fields);
        const answer = await browser.open(target, method === 'POST' ? { ...fields, csrf } : undefined);
        if (!isProper(answer)) improper.push([method, template, bad, answer.status]);
      }
      await cluster.sql(
        'update accounts set password_hash = (select password_hash from accounts where user_id = $2) where user_id = $1',
        [user.userId, setting.admin.userId],
      );
    }
    expect(improper).toEqual([]);
  });

  it('answers no request of the protocol with a fault of its own, whichever parameter is bad', async () => {
    const { browser, app, tokens } = await setting.loggedIn();
    const scope = `openid ${scopeFor('SPOILT')}`;
    const { device_code } = (await app.post('device', { scope })).body;
    const [client_id, code] = [app.clientId, await app.code(browser)];
    const asked = new URLSearchParams(app.authorisationUrl({ scope }).split('?')[1]);
    const hints = { nonce: 'n', max_age: '600', prompt: 'consent', login_hint: 'a', response_mode: 'query' };
    const consent = async (fields: Record<string, string>) => {
      const page = await browser.open(app.authorisationUrl(fields));
      return page.url.pathname === '/account/consent' ? browser.submit(page, { do: 'allow' }) : page;
    };
    const at = (endpoint: string) => (fields: Record<string, string>) => app.post(endpoint, fields);
    const improper = [];
    for (const [send, good] of [
      [consent, { ...Object.fromEntries(asked), ...hints }],
      [at('device'), { client_id, scope }],
      [at('token'), { client_id, grant_type: DEVICE_GRANT, device_code }],
      [
        at('token'),
        { client_id, grant_type: 'authorization_code', code, code_verifier: 'v'.repeat(43), redirect_uri: REDIRECT },
      ],
      [at('token'), { client_id, grant_type: 'refresh_token', refresh_token: tokens.refresh_token }],
      [at('revoke'), { client_id, token: 'unknown' }],
    ] as const) {
      for (const name of Object.keys(good)) {
        for (const bad of BAD) if (!isProper(await send({ ...good, [name]: bad }))) improper.push([name, bad]);
      }
    }
    expect(improper).toEqual([]);
    const twice = await browser.open(`${app.authorisationUrl()}&redirect_uri=https://example.org/`);
    expect([twice.status, twice.url.pathname]).toEqual([400, '/oauth2/authorize']);
  });
}
