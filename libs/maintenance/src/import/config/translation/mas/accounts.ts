import { isUtf8 } from 'node:buffer';
import { masSecretIn } from '../../mas-config.ts';
import { hasRegistrationPolicy, type MasTranslator } from './translator.ts';

export function translatePasswords({ mas, root, set, warn }: MasTranslator): void {
  root.passOver('passwords');
  if (!mas.usesPasswords)
    warn(
      'passwords.enabled',
      'Ganglion cannot turn passwords off. Stored ones are left behind, but new ones can be set.',
    );
  for (const [version, { setting, secret }] of mas.schemes) {
    if (secret === undefined) continue;
    const key = `mas_password_scheme.${version}.secret`;
    if (isUtf8(secret) && /^(?!hex:|\s)\P{Cc}+(?<!\s)$/u.test(secret.toString())) set(key, setting, secret.toString());
    else set(key, `${setting}: hex: and all its bytes, with any final newline`, `hex:${secret.toString('hex')}`);
  }
}

export function translateEmail({ mas, root, set, warn }: MasTranslator): void {
  const email = root.section('email');
  const transport = email.text('transport');
  if (transport === 'sendmail') warn('email.transport', 'Ganglion sends email only by SMTP. Set smtp.connection_uri.');
  if (transport !== 'smtp') {
    email.passOver(...email.keys);
    return;
  }
  const [mode, host, user] = [email.required('mode'), email.required('hostname'), email.text('username')];
  const password = masSecretIn(mas.files, email, 'password') ?? '';
  const login = user === undefined ? '' : `${encodeURIComponent(user)}:${encodeURIComponent(password)}@`;
  const [scheme, usualPort, query] =
    mode === 'tls'
      ? ['smtps', 465, '']
      : mode === 'plain'
        ? ['smtp', 25, '?ignoreTLS=true']
        : ['smtp', 587, '?requireTLS=true'];
  const server = `${host.includes(':') ? `[${host}]` : host}:${email.number('port') ?? usualPort}`;
  set('smtp.connection_uri', 'email', `${scheme}://${login}${server}${query}`);
  set('smtp.sender', 'email.from', email.text('from'));
}

export function translateRegistration({ mas, root, set, warn }: MasTranslator): void {
  const account = root.section('account');
  const needsEmail = account.flag('password_registration_email_required') ?? true;
  const tokenFlags = ['password_registration_token_required', 'registration_token_required'];
  const needsToken = tokenFlags.map((key) => account.flag(key)).includes(true);
  const canMail = root.section('email').text('transport') === 'smtp';
  account.passOver('password_registration_enabled');
  if (!mas.hasPasswordRegistration) return;
  if (needsEmail && canMail)
    set('smtp.require_email_for_registration', 'account.password_registration_email_required', true);
  // The tokens in the database are imported, and they admit people whatever `allow_registration` says.
  if (needsToken) return;
  const lost = [
    root.section('captcha').has('service') && 'a CAPTCHA',
    needsEmail && !canMail && 'an email address without SMTP',
    root.section('branding').has('tos_uri') && 'consent to terms',
    hasRegistrationPolicy(root) && "what MAS's policy demands",
  ].filter((check) => typeof check === 'string');
  if (lost.length === 0) set('allow_registration', 'account.password_registration_enabled', true);
  else
    warn(
      'account.password_registration_enabled',
      `Registration is closed, because Ganglion cannot ask for ${lost.join(' or ')}. Give out registration tokens, or set allow_registration.`,
    );
}
