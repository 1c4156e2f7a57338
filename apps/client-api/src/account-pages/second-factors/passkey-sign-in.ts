import type { Markup } from '@ganglion/platform';
import { t } from '../../pages/text.ts';
import type { Visit } from '../visit.ts';
import { PASSKEY_SCRIPT, passkeyForm } from './passkey-form.ts';
import { keepingNext, PASSKEY_SIGN_IN_PATH } from './paths.ts';

/** For the sign-in page: a form of its own, and the page's script. */
export function passkeySignIn(visit: Visit, error?: string): { body: Markup; script: string } {
  const action = keepingNext(visit, PASSKEY_SIGN_IN_PATH);
  const body = passkeyForm(visit, { label: t('Sign in with a passkey'), kind: 'secondary', action, error });
  return { body, script: PASSKEY_SCRIPT };
}
