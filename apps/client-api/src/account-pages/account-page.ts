import { markup, type Markup } from '@ganglion/platform';
import { ACCOUNT_PATH } from '@ganglion/users';
import { hidden } from '../pages/forms.ts';
import type { Page } from '../pages/page.ts';
import { joined, strong, t, tm } from '../pages/text.ts';
import {
  DEACTIVATE_PATH,
  DEVICES_PATH,
  EMAIL_PATH,
  PASSWORD_PATH,
  SECOND_FACTORS_PATH,
  SIGN_OUT_PATH,
} from './paths.ts';
import { CSRF_FIELD, type Visit } from './visit.ts';

function menu({ request, session }: Visit): Markup {
  const sections = [
    [ACCOUNT_PATH, t('Profile')],
    [DEVICES_PATH, t('Devices')],
    [EMAIL_PATH, t('Email')],
    [PASSWORD_PATH, t('Password')],
    [SECOND_FACTORS_PATH, t('Second factors')],
    [DEACTIVATE_PATH, t('Deactivation')],
  ] as const;
  const [current] = sections.findLast(([path]) => request.url.startsWith(path)) ?? [];
  const items = sections.map(
    ([path, label]) =>
      markup`<li><a href="${path}"${path === current ? markup` aria-current="page"` : ''}>${label}</a></li>`,
  );
  return markup`<nav class="menu" aria-label="${t('Your account')}">
    <p class="detail">${tm('Signed in as {user}', { user: strong(session?.userId ?? '') })}</p>
    <ul>${joined(items)}<li><button form="sign-out">${t('Sign out')}</button></li></ul></nav>`;
}

/** Puts a page in the frame of the account area, with the menu. */
export function accountPage(visit: Visit, page: Page): Page {
  const token = hidden(CSRF_FIELD, visit.csrfToken);
  const signOut = markup`<form id="sign-out" method="post" action="${SIGN_OUT_PATH}" hidden>${token}</form>`;
  return { ...page, menu: menu(visit), body: markup`${page.body}${signOut}` };
}
