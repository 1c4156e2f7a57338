/** Why an address is being confirmed. A confirmation serves only the purpose that its email named. */
export type EmailPurpose = 'register' | 'add' | 'password';

/** Completes "Someone asked to …". */
export const EMAIL_REQUESTS: Record<EmailPurpose, string> = {
  register: 'register an account with this email address',
  add: 'add this email address to an account',
  password: 'reset the password of the account with this email address',
};

/** Nothing that the requester wrote goes into it. */
export function validationMessage(
  purpose: EmailPurpose,
  serverName: string,
  link: string,
): { subject: string; text: string } {
  return {
    subject: `${purpose === 'password' ? 'Reset your password' : 'Confirm your email address'} on ${serverName}`,
    text: [
      `Someone asked to ${EMAIL_REQUESTS[purpose]}, on the Matrix server ${serverName}.`,
      'If it was you, open this link within an hour, and then go back to your app:',
      link,
      'If it was not you, do not open the link. Nothing will change.\n',
    ].join('\n\n'),
  };
}
