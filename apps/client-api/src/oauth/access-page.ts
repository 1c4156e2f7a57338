import { markup, type Markup } from '@ganglion/platform';
import type { AccessRequest } from '@ganglion/users';
import { SIGN_OUT_PATH, withQuery } from '../account-pages/paths.ts';
import type { Visit } from '../account-pages/visit.ts';
import { button } from '../pages/forms.ts';
import type { Page } from '../pages/page.ts';
import { joined, strong, t, tm } from '../pages/text.ts';

export const ALLOW = 'allow';

/** Who is asked. */
export interface Grantor {
  readonly userId: string;
  readonly isAdmin: boolean;
}

/** Whether the user has the power that the client asks for. */
export const mayGrant = ({ isAdmin }: Grantor, { scope }: AccessRequest): boolean => isAdmin || !scope.isAdmin;

const hostOf = ({ client }: AccessRequest): string | undefined => URL.parse(client.client_uri ?? '')?.hostname;

export const nameOf = (request: AccessRequest): string =>
  request.client.client_name ?? hostOf(request) ?? request.clientId;

/** Says who is signed in, and lets someone else take their place. */
export function signedInAs(visit: Visit, userId: string): Markup {
  const other = button(t('Use another account'), '', 'secondary');
  return markup`<p class="aside">${tm('Signed in as {user}.', { user: strong(userId) })}</p>
    ${visit.form(other, withQuery(SIGN_OUT_PATH, { next: visit.request.url }))}`;
}

function linksOf({ client }: AccessRequest): Markup {
  const links = [
    [client.policy_uri, t("The app's privacy policy")],
    [client.tos_uri, t("The app's terms")],
  ] as const;
  return joined(
    links.map(
      ([href, label]) =>
        href?.startsWith('https:') &&
        markup`<p class="aside"><a href="${href}" target="_blank" rel="noopener noreferrer">${label}</a></p>`,
    ),
  );
}

function powersOf({ isAdmin }: Grantor, { scope }: AccessRequest): Markup {
  const powers = [
    t('Read and send messages as you'),
    t('See and change your profile and your rooms'),
    ...(isAdmin ? [t('Give commands in the admin room, since you are an admin')] : []),
    ...(scope.isAdmin ? [t('Administer this server and all its accounts')] : []),
  ];
  return markup`<p>${t('It will be able to:')}</p><ul>${joined(powers.map((power) => markup`<li>${power}</li>`))}</ul>`;
}

/**
 * Asks whether a client may have the account. Anybody can register any name, so `evidence` gives what shows who is
 * really asking. The client's logo is left out, since it would be loaded from elsewhere.
 */
export function accessPage(visit: Visit, user: Grantor, request: AccessRequest, evidence: Markup): Page {
  const cancel = button(t('Cancel'), 'deny', 'secondary');
  const values = { app: markup`<strong><bdi>${nameOf(request)}</bdi></strong>`, user: strong(user.userId) };
  if (!mayGrant(user, request)) {
    return {
      title: t('This app needs an admin'),
      status: 403,
      body: markup`<p>${tm('{app} wants to administer this server, and {user} is not an admin.', values)}</p>
        ${visit.form(cancel)}${signedInAs(visit, user.userId)}`,
      formLeaves: true,
    };
  }
  return {
    title: t('Continue to {app}?', { app: nameOf(request) }),
    body: markup`<p>${tm('{app} wants access to your account {user}.', values)}</p>
      ${evidence}${powersOf(user, request)}
      ${visit.form(markup`${button(t('Continue'), ALLOW)}${cancel}`)}
      ${linksOf(request)}${signedInAs(visit, user.userId)}`,
    formLeaves: true,
  };
}

/** Only the host of a web client says who is behind it. Of an app, only the scheme does. */
export function destinationOf(redirectUri: string): Markup {
  const { protocol, host, hostname } = new URL(redirectUri);
  if (protocol === 'http:' && ['localhost', '127.0.0.1', '[::1]'].includes(hostname)) {
    return markup`<p>${t('You will be sent on to a program on this device.')}</p>`;
  }
  return /^https?:$/.test(protocol)
    ? markup`<p>${tm('You will be sent on to {host}.', { host: strong(host) })}</p>`
    : markup`<p>${tm('You will be sent on to the app {scheme}.', { scheme: strong(protocol.slice(0, -1)) })}</p>`;
}
