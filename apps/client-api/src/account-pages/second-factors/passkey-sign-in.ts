import { markup, type Markup } from '@ganglion/platform';
import { button } from '../../pages/forms.ts';
import { t } from '../../pages/text.ts';
import { SIGN_IN_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';

/** For the sign-in page: a form of its own, and the page's script. */
export function passkeySignIn(visit: Visit): { body: Markup; script: string } {
  const action = withQuery(`${SIGN_IN_PATH}/passkey`, { next: visit.next });
  return { body: visit.form(markup`${button(t('Sign in with a passkey'), '', 'secondary')}`, action), script: '' };
}
