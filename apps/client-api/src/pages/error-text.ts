import type { HttpError } from '@ganglion/platform';
import { relativeTime } from './dates.ts';
import { PLACEHOLDER, t } from './text.ts';

/** The errors of the libraries that a person may meet on a page. A test checks that each is still thrown. */
export const LIBRARY_MESSAGES = [
  'Wrong user name or password',
  'Wrong password',
  'Those credentials are no longer valid',
  'This account has been deactivated',
  'You cannot do that while your account is suspended',
  'Registration is closed on this server',
  'Invalid registration token',
  'That registration token is no longer valid',
  'That user name is taken',
  'That user name is too long',
  'A user name may hold only a-z, 0-9 and any of . _ = - / +',
  'That is not an email address',
  'That email address belongs to an account already',
  'That email address has not been confirmed',
  'No account has that email address',
  'Open the link in the email first',
  'The mail server refuses that address',
  'The email could not be sent. Try again later.',
  'That type of authentication is not offered',
  'Unknown or expired session. Start again without one.',
  'This server has no single sign-on.',
  'This server has no such identity provider.',
  'This login has expired, is over, or began in another browser. Start again from your app.',
  'Another identity provider was asked.',
  'Those logins do not belong to the same account.',
  'No account here belongs to your login at {provider}.',
  'Your profile at {provider} gives no user name that is free here.',
  'That login at {provider} does not belong to {user}.',
  '{provider} did not let you in: {reason}',
  "{provider} gave no usable answer. The server's log says why.",
];

const PATTERNS = LIBRARY_MESSAGES.map((message) => {
  const source = message.replace(/[.*+?^$()|[\]\\]/g, '\\$&').replace(PLACEHOLDER, '(?<$1>.*?)');
  return { message, pattern: new RegExp(`^${source}$`, 's') };
});

/** What a person is told of an error, in their language. One that a page has thrown is in that language already. */
export function errorText({ status, body, headers, message }: HttpError): string {
  if (status === 429) {
    const when = relativeTime(Number(headers['retry-after'] ?? 60));
    return t('There have been too many attempts. Try again {when}.', { when });
  }
  if (status === 503) return t('The server is busy. Try again in a moment.');
  if (body['errcode'] === 'M_USER_LOCKED') {
    return t('This account has been locked. Ask the people who run this server to unlock it.');
  }
  if (body['errcode'] === 'M_EXCLUSIVE') return t('That user name is reserved');
  for (const known of PATTERNS) {
    const match = known.pattern.exec(message);
    if (match) return t(known.message, match.groups);
  }
  return message;
}
