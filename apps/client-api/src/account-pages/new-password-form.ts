import { markup, type Markup } from '@ganglion/platform';
import type { Faults } from '../pages/faults.ts';
import { button, checkbox } from '../pages/forms.ts';
import { t } from '../pages/text.ts';
import { newPasswordField } from './fields.ts';
import type { Visit } from './visit.ts';

export const asksToLogOut = (visit: Visit): boolean => visit.posted.has('log_out');

export function newPasswordForm(visit: Visit, userId: string, faults: Faults): Markup {
  const logOut = {
    name: 'log_out',
    label: t('Sign out of all my devices'),
    hint: t(
      'Do this if someone else may know your password. You will need your recovery key to read your encrypted messages again.',
    ),
  };
  // The first input tells a password manager whose password this is.
  return visit.form(markup`<input name="username" autocomplete="username" value="${userId}" readonly hidden>
    ${newPasswordField(t('New password'), faults)}${checkbox(logOut, asksToLogOut(visit))}${button(t('Save password'))}`);
}
