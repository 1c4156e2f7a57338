import type { Markup } from '@ganglion/platform';
import { canonicalEmail } from '@ganglion/users';
import { newPassword } from '../accounts/fields.ts';
import type { Faults } from '../pages/faults.ts';
import { field, VERBATIM, type Field } from '../pages/forms.ts';
import { t } from '../pages/text.ts';
import type { Visit } from './visit.ts';

const MIN_PASSWORD_LENGTH = 8;

/** It has no value, since a password never goes back into a page. */
export function newPasswordField(label: string, faults: Faults): Markup {
  const minlength = String(MIN_PASSWORD_LENGTH);
  return field({
    name: 'password',
    label,
    hint: t('At least {count} characters.', { count: minlength }),
    error: faults.of('password'),
    canReveal: true,
    attributes: { type: 'password', autocomplete: 'new-password', minlength, ...VERBATIM },
  });
}

export function checkedPassword(visit: Visit, faults: Faults): string {
  const password = visit.value('password');
  if (Array.from(password).length < MIN_PASSWORD_LENGTH) {
    faults.add('password', t('Use at least {count} characters', { count: String(MIN_PASSWORD_LENGTH) }));
  } else if (!newPassword.safeParse(password).success) {
    faults.add('password', t('That password is too long'));
  }
  return password;
}

/** Not `type="email"`, with which browsers refuse an address that has other letters than ASCII's. */
export function emailField(value: string, faults: Faults, more: Partial<Field> = {}): Markup {
  const attributes = { inputmode: 'email', autocomplete: 'email', ...VERBATIM, ...more.attributes };
  return field({ name: 'email', label: t('Email address'), value, error: faults.of('email'), ...more, attributes });
}

export function checkedEmail(visit: Visit, faults: Faults): string {
  const address = canonicalEmail(visit.value('email'));
  if (address === undefined) faults.add('email', t('Enter an email address, such as name@example.org'));
  return address ?? '';
}
