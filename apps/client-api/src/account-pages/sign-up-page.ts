import { markup, type Markup } from '@ganglion/platform';
import { type SignUpNeeds } from '@ganglion/users';
import { link, paragraph } from '../pages/components.ts';
import type { Faults } from '../pages/faults.ts';
import { button, field, VERBATIM } from '../pages/forms.ts';
import type { Page } from '../pages/page.ts';
import { joined, t, tm } from '../pages/text.ts';
import { emailField, newPasswordField } from './fields.ts';
import { SIGN_IN_PATH, SIGN_UP_PATH, withQuery } from './paths.ts';
import { otherWays } from './upstream-buttons.ts';
import type { Visit } from './visit.ts';

export interface SignUpOffer {
  readonly serverName: string;
  /** Nothing while nobody may register with a password. */
  readonly needs: SignUpNeeds | undefined;
  readonly upstream: readonly Markup[];
}

export type Typed = Readonly<Partial<Record<string, string>>>;

function fieldsFor(needs: SignUpNeeds, server: string, typed: Typed, faults: Faults): Markup {
  return joined([
    field({
      name: 'username',
      label: t('User name'),
      value: typed['username'],
      hint: t('Others will find you as @name:{server}. It cannot be changed later.', { server }),
      error: faults.of('username'),
      attributes: { autocomplete: 'username', ...VERBATIM, autofocus: true },
    }),
    newPasswordField(t('Password'), faults),
    needs.email !== 'none' &&
      emailField(typed['email'] ?? '', faults, {
        hint: t('It lets you back in if you forget your password.'),
        isOptional: needs.email === 'optional',
      }),
    needs.token !== 'none' &&
      field({
        name: 'token',
        label: t('Registration token'),
        value: typed['token'],
        hint: t('You get it from the people who run this server.'),
        error: faults.of('token'),
        isOptional: needs.token === 'optional',
        attributes: { autocomplete: 'off', ...VERBATIM },
      }),
    button(t('Create account')),
  ]);
}

export function signUpPage(
  visit: Visit,
  { serverName, needs, upstream }: SignUpOffer,
  typed: Typed,
  faults: Faults,
): Page {
  const signIn = link(t('Sign in'), withQuery(SIGN_IN_PATH, { next: visit.next }));
  const back = markup`<p class="aside centred">${tm('Already have an account? {link}', { link: signIn })}</p>`;
  if (needs === undefined && upstream.length === 0) {
    const why = paragraph(t('This server is not taking new accounts. Ask the people who run it for an invitation.'));
    return { title: t('Registration is closed'), body: joined([why, back]), status: 403 };
  }
  const action = withQuery(SIGN_UP_PATH, { next: visit.next });
  const ways = needs
    ? [visit.form(fieldsFor(needs, serverName, typed, faults), action), otherWays(upstream)]
    : upstream;
  return faults.on({ title: t('Create your account'), body: joined([...ways, back]) });
}
