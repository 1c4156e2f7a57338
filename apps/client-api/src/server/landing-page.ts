import { markup, type Markup, type Settings } from '@ganglion/platform';
import { ACCOUNT_PATH, issuerOriginOf } from '@ganglion/users';
import { link, linkButton, paragraph } from '../pages/components.ts';
import type { Page } from '../pages/page.ts';
import { joined, strong, t, tm } from '../pages/text.ts';

const literal = (text: string): Markup => markup`<code>${text}</code>`;

function howToRegister({ allow_registration: allowed, registration_token: token }: Settings): string {
  if (!allowed)
    return t('Sign in. To make the first account, register with the token that the server printed at start.');
  return token === undefined
    ? t('Sign in, or create an account.')
    : t("Sign in, or register with the operator's token.");
}

export function landingPage(settings: Settings, url: string): Page {
  const name = settings.server_name;
  const client = link(t('Matrix client'), 'https://matrix.org/ecosystem/clients/');
  return {
    title: t('Ganglion is running'),
    body: joined([
      paragraph(tm('This is the Matrix homeserver of {server}. To connect:', { server: strong(name) })),
      markup`<ol><li>${tm('Open a {client}.', { client })}</li>
        <li>${tm('Set its homeserver to {url}.', { url: literal(url) })}</li>
        <li>${howToRegister(settings)}</li></ol>`,
      paragraph(tm('Your address will look like {user}.', { user: literal(`@you:${name}`) })),
      settings.oauth.enabled &&
        linkButton(t('Manage your account'), issuerOriginOf(settings) + ACCOUNT_PATH, 'secondary'),
    ]),
  };
}
