import { CLIENT_V3, markup, Markup } from '@ganglion/platform';
import { SSO_PATH, type Next, type Provider } from '@ganglion/users';
import type { Page } from '../../pages/page.ts';

export const CONFIRM_PATH = `${SSO_PATH}/confirm`;

export function choicePage(serverName: string, providers: readonly Provider[], redirectUrl: string): Page {
  const query = new URLSearchParams({ redirectUrl }).toString();
  const links = providers.map(({ id, name }) => {
    const href = `${CLIENT_V3}/login/sso/redirect/${encodeURIComponent(id)}?${query}`;
    return markup`<a class="button" href="${href}">Continue with ${name}</a>`.source;
  });
  return { title: `Log in to ${serverName}`, body: new Markup(links.join('\n')) };
}

/** Only the host of a web client says who is behind it. Of an app, only the scheme does. */
function destinationOf(redirectUrl: string): Markup {
  const { protocol, host } = new URL(redirectUrl);
  if (protocol === 'https:' || protocol === 'http:') return markup`<strong>${host}</strong>`;
  return markup`the app <strong>${protocol.slice(0, -1)}</strong>`;
}

export function confirmationPage({ goal, userId, secret }: Extract<Next, { kind: 'confirm' }>): Page {
  const form = (label: string): Markup =>
    markup`<form method="post" action="${CONFIRM_PATH}">
      <input type="hidden" name="secret" value="${secret}"><button>${label}</button>
    </form>`;
  if (goal.kind === 'login') {
    return {
      title: 'Continue to your app?',
      body: markup`<p>You are about to give ${destinationOf(goal.redirectUrl)} full access to
        <strong>${userId}</strong>.</p>
        ${form('Continue')}
        <p class="aside">If you did not just try to log in there, close this window.</p>`,
      formLeaves: true,
    };
  }
  return {
    title: 'Confirm that it is you',
    body: markup`<p>An app wants to make a sensitive change to <strong>${userId}</strong>, such as removing a device
      or resetting its keys.</p>
      ${form('Allow it')}
      <p class="aside">If you did not ask for that, close this window. Someone else may be logged in as you.</p>`,
  };
}
