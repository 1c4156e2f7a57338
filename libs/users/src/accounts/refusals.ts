import { MatrixError } from '@ganglion/platform';

const REFUSALS = {
  taken: [400, 'M_USER_IN_USE', 'That user name is taken'],
  token_spent: [403, 'M_FORBIDDEN', 'That registration token is no longer valid'],
  email_unconfirmed: [400, 'M_THREEPID_AUTH_FAILED', 'That email address has not been confirmed'],
  email_in_use: [400, 'M_THREEPID_IN_USE', 'That email address belongs to an account already'],
  email_not_found: [400, 'M_THREEPID_NOT_FOUND', 'No account has that email address'],
  second_factor: [403, 'M_FORBIDDEN', 'This account has a second factor. Reset its password on the account page.'],
  logged_out: [401, 'M_UNKNOWN_TOKEN', 'This device has been logged out'],
  deactivated: [403, 'M_USER_DEACTIVATED', 'This account has been deactivated'],
  unknown: [404, 'M_NOT_FOUND', 'There is no such account'],
} as const;

/** Why a change to an account is declined, by the name that its SQL function returns. */
export type Refusal = keyof typeof REFUSALS;

export function refused(refusal: Refusal): MatrixError {
  const [status, errcode, message] = REFUSALS[refusal];
  return new MatrixError(status, errcode, message);
}
