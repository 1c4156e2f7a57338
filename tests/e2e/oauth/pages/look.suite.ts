import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client, PASSWORD } from '../../../harness/client.ts';
import { ROOT } from '../../../harness/worker.ts';
import { unescaped, type Visit } from '../../sso/browser.ts';
import type { OAuthSetting } from '../setting.ts';
import { HOSTILE, linkTo, newAddress, send, useReplica, userWithAddress } from './helpers.ts';

const LOGO = '<svg xmlns="http://www.w3.org/2000/svg"/>';

/** What a person would read that is neither in the pseudo-language's brackets nor marked as a name or a time. */
function untranslatedIn({ text }: Visit): string[] {
  const visible = text
    .slice(text.indexOf('<body'))
    .replace(/<(script|time|code|bdi)\b.*?<\/\1>|translate="no">[^<]*/gs, (found) =>
      found.startsWith('<') ? '' : '>',
    );
  const labels = [...visible.matchAll(/(?:aria-label|placeholder|title|data-\w+)="([^"]*)"/g)].map(
    ([, label]) => label,
  );
  let rest = unescaped([visible.replace(/<[^>]*>/g, ' '), ...labels].join(' '));
  while (rest.includes('⟦')) rest = rest.replace(/⟦[^⟦⟧]*⟧/g, '');
  return rest.split(/\s+/).filter((word) => /[a-z]/.test(word) && !word.includes('@'));
}

export function lookSuite(setting: OAuthSetting): void {
  const folder = join(setting.cluster.folder, 'branding');
  beforeAll(() => {
    const template = JSON.parse(readFileSync(join(ROOT, 'docs/reference/page-messages.json'), 'utf8'));
    const pseudo = Object.fromEntries(Object.keys(template).map((message) => [message, `⟦${message}⟧`]));
    mkdirSync(folder);
    writeFileSync(join(folder, 'ar.json'), JSON.stringify(pseudo));
    writeFileSync(join(folder, 'logo'), LOGO);
  });
  const branded = useReplica(setting, {
    GANGLION_BRANDING__NAME: HOSTILE,
    GANGLION_BRANDING__LOGO: join(folder, 'logo'),
    GANGLION_BRANDING__TERMS_URL: 'https://example.test/terms',
    GANGLION_BRANDING__TRANSLATIONS: folder,
    GANGLION_SINGLE_SSO: 'true',
  });

  it.each(['/account/sign-in', '/_matrix/static/client/login/', '/'])(
    'brands %s, and keeps it from other sites',
    async (target) => {
      const { text, headers } = await setting.browser(branded).open(target);
      expect(headers).toMatchObject({
        'x-frame-options': 'DENY',
        'x-content-type-options': 'nosniff',
        'cache-control': 'no-store',
      });
      expect(headers['content-security-policy']).toMatch(
        /^default-src 'none'; style-src 'sha256-[^ ]+'; .*frame-ancestors 'none'/,
      );
      expect(Object.keys(headers).filter((name) => name.startsWith('access-control'))).toEqual([]);
      expect(text).toMatch(/<html lang="en" dir="ltr">.*&#60;img src=x&#62;<\/bdi>.*example\.test\/terms/s);
      const logo = await new Client(branded[0]!.address).raw('GET', /<img src="(.*?)"/.exec(text)![1]!, undefined, {});
      expect([logo.text, logo.headers['content-type']]).toEqual([LOGO, 'image/svg+xml']);
      expect(logo.headers['content-security-policy']).toMatch(/^sandbox/);
    },
  );

  it('offers one button for all providers with single_sso', async () => {
    expect((await setting.browser(branded).open('/account/sign-in')).text).toMatch(
      /upstream\?provider=work[^>]*>Use single sign-on/,
    );
  });

  it('leaves no text untranslated, on a page or in an email', async () => {
    const [{ user, email }, browser, added] = [await userWithAddress(setting), setting.browser(branded), newAddress()];
    browser.headers['accept-language'] = 'ar';
    const open = (...targets: (string | URL)[]) => Promise.all(targets.map((target) => browser.open(target)));
    const device = `?device_id=${user.deviceId}`;
    const pages = [
      await send(browser, '/account/sign-in', { username: user.userId, password: 'wrong' }),
      await send(browser, '/account/sign-up', { username: '!', email: '!' }),
      await send(browser, '/account/sign-up', { username: 'pseudo', password: PASSWORD, email: newAddress() }),
      await send(browser, '/account/recover', { email: '!' }),
      await send(browser, '/account/recover', { email }),
      await send(browser, '/account/recover', { csrf: '' }),
      ...(await open(await linkTo(setting, email), '/account/confirm-email', '/', '/_matrix/static/client/login/')),
      await send(browser, '/account/sign-in', { username: user.userId, password: PASSWORD }),
      await send(browser, '/account/email/add', { email: added }),
      ...(await open(
        '/account/email',
        '/account/email/add',
        `/account/email/remove?address=${email}`,
        '/account/password',
      )),
      ...(await open('/account/devices', `/account/devices/view${device}`, `/account/devices/sign-out${device}`)),
      ...(await open(
        '/account/devices/sign-out-everywhere',
        '/account/second-factors',
        '/account/link',
        '/account/reset-identity',
      )),
      await send(browser, '/account/deactivate'),
      await send(browser, '/account/deactivate', { confirmation: user.userId }),
    ];
    for (const page of pages) {
      expect(page.text).toContain('<html lang="ar" dir="rtl">');
      expect([page.url.pathname, untranslatedIn(page)]).toEqual([page.url.pathname, []]);
    }
    expect(Buffer.from(setting.mailbox.for(added)[0]!.body, 'latin1').toString()).toContain('⟦If it was you');
  });
}
