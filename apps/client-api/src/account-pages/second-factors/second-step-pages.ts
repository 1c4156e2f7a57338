import { markup, type Markup } from '@ganglion/platform';
import { aside, lead, link, linkButton } from '../../pages/components.ts';
import { button, field, VERBATIM } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';
import { SECOND_STEP_PATH, SIGN_OUT_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { codeField } from './code-field.ts';
import { PASSKEY_SCRIPT, passkeyForm } from './passkey-form.ts';
import { ADD_PASSKEY_PATH, ADD_TOTP_PATH, keepingNext } from './paths.ts';

export interface SecondStep {
  readonly userId: string;
  readonly hasTotp: boolean;
  readonly hasPasskey: boolean;
  readonly codeError?: string;
  readonly passkeyError?: string;
}

function cancelForm(visit: Visit): Markup {
  return visit.form(aside(button(t('Sign in as someone else'), '', 'link')), keepingNext(visit, SIGN_OUT_PATH));
}

export function secondStepPage(visit: Visit, step: SecondStep): Page {
  const { userId, hasTotp, hasPasskey, codeError, passkeyError } = step;
  const recovery = keepingNext(visit, SECOND_STEP_PATH, { with: 'recovery-code' });
  const kind = hasTotp ? 'secondary' : 'primary';
  return {
    title: t('Confirm that it is you'),
    body: joined([
      lead(tm('One more step to sign in as {user}.', { user: strong(userId) })),
      hasTotp && visit.form(markup`${codeField(visit, codeError, true)}${button(t('Continue'))}`),
      hasPasskey && passkeyForm(visit, { label: t('Use a passkey'), kind, error: passkeyError }),
      aside(link(t('Use a recovery code'), recovery)),
      cancelForm(visit),
    ]),
    script: hasPasskey ? PASSKEY_SCRIPT : undefined,
  };
}

export function recoveryStepPage(visit: Visit, error?: string): Page {
  const code = field({
    name: 'recovery_code',
    label: t('Recovery code'),
    hint: t('One of those that you saved when you set up a second factor. Each works once.'),
    value: visit.value('recovery_code'),
    error,
    attributes: { ...VERBATIM, autocomplete: 'off', autofocus: true },
  });
  return {
    title: t('Use a recovery code'),
    body: joined([
      visit.form(markup`${code}${button(t('Continue'))}`),
      aside(t('If you have lost those too, the people who run this server can reset your second factors.')),
      aside(link(t('Use another way'), keepingNext(visit, SECOND_STEP_PATH))),
    ]),
  };
}

export function requiredPage(visit: Visit, userId: string): Page {
  const { next } = visit;
  const why = tm('This server requires a second factor for {user}. Choose one to go on.', {
    user: strong(userId),
  });
  return {
    title: t('Set up a second factor'),
    body: joined([
      lead(why),
      linkButton(t('Add a passkey'), withQuery(ADD_PASSKEY_PATH, { next })),
      linkButton(t('Set up an authenticator app'), withQuery(ADD_TOTP_PATH, { next }), 'secondary'),
      cancelForm(visit),
    ]),
  };
}
