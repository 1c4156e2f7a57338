import { CLIENT_V3, markup, type Markup } from '@ganglion/platform';
import { SSO_PATH, type Next, type Provider } from '@ganglion/users';
import { aside, linkButton, paragraph } from '../../pages/components.ts';
import { button, hidden } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';

export const CONFIRM_PATH = `${SSO_PATH}/confirm`;

export function choicePage(serverName: string, providers: readonly Provider[], redirectUrl: string): Page {
  const query = new URLSearchParams({ redirectUrl }).toString();
  const links = providers.map(({ id, name }) => {
    const href = `${CLIENT_V3}/login/sso/redirect/${encodeURIComponent(id)}?${query}`;
    return linkButton(t('Continue with {provider}', { provider: name }), href, 'secondary');
  });
  return { title: t('Log in to {server}', { server: serverName }), body: joined(links) };
}

/** Only the host of a web client says who is behind it. Of an app, only the scheme does. */
function whoGets(redirectUrl: string, user: Markup): Markup {
  const { protocol, host } = new URL(redirectUrl);
  return protocol === 'https:' || protocol === 'http:'
    ? tm('You are about to give {host} full access to {user}.', { host: strong(host), user })
    : tm('You are about to give the app {scheme} full access to {user}.', {
        scheme: strong(protocol.slice(0, -1)),
        user,
      });
}

/** Wraps a page's button in its form. */
type Form = (fields: Markup) => Markup;

/** Asks before a client without OAuth gets a login token. */
export function loginQuestion(userId: string, redirectUrl: string, form: Form): Page {
  return {
    title: t('Continue to your app?'),
    body: joined([
      paragraph(whoGets(redirectUrl, strong(userId))),
      form(button(t('Continue'))),
      aside(t('If you did not just try to log in there, close this window.')),
    ]),
    formLeaves: true,
  };
}

export function reauthenticationQuestion(userId: string, form: Form): Page {
  const user = strong(userId);
  return {
    title: t('Confirm that it is you'),
    body: joined([
      paragraph(
        tm('An app wants to make a sensitive change to {user}, such as removing a device or resetting its keys.', {
          user,
        }),
      ),
      form(button(t('Allow it'))),
      aside(t('If you did not ask for that, close this window. Someone else may be logged in as you.')),
    ]),
  };
}

export function confirmationPage({ goal, userId, secret }: Extract<Next, { kind: 'confirm' }>): Page {
  const form: Form = (fields) =>
    markup`<form method="post" action="${CONFIRM_PATH}">${hidden('secret', secret)}${fields}</form>`;
  return goal.kind === 'login' ? loginQuestion(userId, goal.redirectUrl, form) : reauthenticationQuestion(userId, form);
}
