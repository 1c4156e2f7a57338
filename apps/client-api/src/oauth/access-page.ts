import { markup, type Markup } from '@ganglion/platform';
import { LOOPBACK_HOSTS, type AccessRequest } from '@ganglion/users';
import { SIGN_OUT_PATH, withQuery } from '../account-pages/paths.ts';
import type { Visit } from '../account-pages/visit.ts';
import { aside, bullets, notice, paragraph } from '../pages/components.ts';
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

const nameOf = (request: AccessRequest): string => request.client.client_name ?? hostOf(request) ?? request.clientId;

/** Says who is signed in, and lets someone else take their place. */
export function signedInAs(visit: Visit, userId: string): Markup {
  const who = tm('Signed in as {user}.', { user: strong(userId) });
  const form = aside(markup`${who} ${button(t('Use another account'), '', 'link')}`);
  return visit.form(form, withQuery(SIGN_OUT_PATH, { next: visit.request.url }));
}

function linksOf({ client }: AccessRequest): Markup | false {
  const links = [
    [client.policy_uri, t("The app's privacy policy")],
    [client.tos_uri, t("The app's terms")],
  ].flatMap(([href = '', label = '']) =>
    href.startsWith('https:') ? markup`<a href="${href}" target="_blank" rel="noopener noreferrer">${label}</a>` : [],
  );
  return links.length > 0 && aside(joined(links.flatMap((link) => [markup` &#183; `, link]).slice(1)));
}

function powersOf({ isAdmin }: Grantor, { scope }: AccessRequest): Markup {
  return bullets([
    t('Read and send messages as you'),
    t('See and change your profile and your rooms'),
    ...(isAdmin ? [t('Give commands in the admin room, since you are an admin')] : []),
    ...(scope.isAdmin ? [strong(t('Administer this server and all its accounts'))] : []),
  ]);
}

/**
 * Asks whether a client may have the account. Anybody can register any name, so `evidence` gives what shows who is
 * really asking. The client's logo is left out, since it would be loaded from elsewhere.
 */
export function accessPage(visit: Visit, user: Grantor, request: AccessRequest, evidence: Markup): Page {
  const [app, cancel] = [nameOf(request), button(t('Cancel'), 'deny', 'secondary')];
  const values = { app: strong(app), user: strong(user.userId) };
  if (!mayGrant(user, request)) {
    const text = tm('{app} wants to administer this server, and {user} is not an admin.', values);
    const body = joined([paragraph(text), visit.form(cancel), signedInAs(visit, user.userId)]);
    return { title: t('This app needs an admin'), icon: 'problem', status: 403, body, formLeaves: true };
  }
  return {
    title: t('Continue to {app}?', { app }),
    body: joined([
      paragraph(tm('{app} wants access to your account {user}. It will be able to:', values)),
      powersOf(user, request),
      evidence,
      visit.form(joined([button(t('Continue'), ALLOW), cancel])),
      signedInAs(visit, user.userId),
      linksOf(request),
    ]),
    formLeaves: true,
  };
}

/** Only the host of a web client says who is behind it. Of an app, only the scheme does. */
export function destinationOf(redirectUri: string): Markup {
  const { protocol, host, hostname } = new URL(redirectUri);
  if (protocol === 'http:' && LOOPBACK_HOSTS.includes(hostname)) {
    return notice(t('You will be sent on to a program on this device.'), 'info');
  }
  return /^https?:$/.test(protocol)
    ? notice(tm('You will be sent on to {host}.', { host: strong(host) }), 'info')
    : notice(tm('You will be sent on to the app {scheme}.', { scheme: strong(protocol.slice(0, -1)) }), 'info');
}
