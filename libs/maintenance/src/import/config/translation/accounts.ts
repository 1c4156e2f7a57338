import { createHash } from 'node:crypto';
import { parseSigningKeys } from '@ganglion/platform';
import type { Section } from '../section.ts';
import type { Translator } from './translator.ts';

/** Synapse ignores these while Matrix Authentication Service is on, so they must not open anything here. */
const IDLE_UNDER_MAS = [
  'password_config',
  'enable_registration',
  'allow_guest_access',
  'registration_shared_secret',
  'registration_shared_secret_path',
  'macaroon_secret_key',
  'macaroon_secret_key_path',
  'enable_3pid_changes',
];

/** For these few, Synapse reads a quoted word as it is meant. */
const isYes = (root: Section, key: string): boolean =>
  /^(y|yes|t|true|on|1)$/i.test(JSON.stringify(root.take(key) ?? '').replaceAll('"', ''));

export const isRegistrationEnabled = (root: Section): boolean =>
  root.has('disable_registration') ? !isYes(root, 'disable_registration') : isYes(root, 'enable_registration');

function translateRegistration({ root, set, warn }: Translator): void {
  const isEnabled = isRegistrationEnabled(root);
  const needsToken = root.flag('registration_requires_token');
  const addresses = root.texts('registrations_require_3pid') ?? [];
  const canMail = root.section('email').has('notif_from');
  const lost = [
    root.flag('enable_registration_captcha') && 'a CAPTCHA',
    addresses.some((medium) => medium !== 'email' || !canMail) && 'a telephone number',
    root.has('allowed_local_3pids') && 'an address from allowed_local_3pids',
    root.section('user_consent').peek('require_at_registration') === true && 'consent to terms',
  ].filter((check) => typeof check === 'string');
  root.passOver('enable_registration', 'enable_registration_without_verification');
  set('allow_guest_registration', 'allow_guest_access', root.flag('allow_guest_access'));
  if (addresses.includes('email') && canMail)
    set('smtp.require_email_for_registration', 'registrations_require_3pid', true);
  // The tokens in the database are imported, and they admit people whatever `allow_registration` says.
  if (!isEnabled || needsToken) return;
  if (lost.length === 0) set('allow_registration', 'enable_registration', true);
  else
    warn(
      'enable_registration',
      `Registration is closed, because Ganglion cannot ask for ${lost.join(' or ')}. Give out registration tokens, or set allow_registration.`,
    );
}

function translateSecrets({ root, config, set }: Translator): void {
  const shared = root.text('registration_shared_secret');
  const macaroon = root.text('macaroon_secret_key');
  root.passOver('registration_shared_secret_path', 'macaroon_secret_key_path');
  set('registration_shared_secret', 'registration_shared_secret', shared);
  set('synapse.password_pepper', 'password_config.pepper', root.section('password_config').text('pepper'));
  const keys = parseSigningKeys(config.signingKey);
  // Without a key of their own, Synapse signs guests' tokens with the shared secret, or else with a hash of its signing key.
  if (macaroon !== undefined) set('synapse.macaroon_secret_key', 'macaroon_secret_key', macaroon);
  else if (shared !== undefined) set('synapse.macaroon_secret_key', 'registration_shared_secret', shared);
  else if (typeof keys !== 'string')
    set(
      'synapse.macaroon_secret_key',
      'signing key: hex: and the SHA-256 of its seed',
      `hex:${createHash('sha256').update(keys[0].seed).digest('hex')}`,
    );
}

function translateTokens({ root, set }: Translator): void {
  set('access_token_ttl', 'refreshable_access_token_lifetime', root.seconds('refreshable_access_token_lifetime'));
  set('refresh_token_ttl', 'refresh_token_lifetime', root.seconds('refresh_token_lifetime'));
  const login = root.section('login_via_existing_session');
  set('login_via_existing_session', login.nameOf('enabled'), login.flag('enabled') ?? false);
  set('login_token_ttl', login.nameOf('token_timeout'), login.milliseconds('token_timeout'));
}

function translateEmail({ root, set }: Translator): void {
  const email = root.section('email');
  const sender = email.text('notif_from')?.replaceAll('%(app)s', email.text('app_name') ?? 'Matrix');
  if (sender === undefined) return;
  const isTls = email.flag('force_tls') ?? false;
  const host = email.text('smtp_host') ?? 'localhost';
  const [user, password = ''] = [email.text('smtp_user'), email.text('smtp_pass')];
  const login = user === undefined ? '' : `${encodeURIComponent(user)}:${encodeURIComponent(password)}@`;
  const options = new URLSearchParams();
  if (email.flag('require_transport_security')) options.set('requireTLS', 'true');
  if (email.flag('enable_tls') === false) options.set('ignoreTLS', 'true');
  if (email.has('tlsname')) options.set('tls.servername', email.required('tlsname'));
  const server = `${host.includes(':') ? `[${host}]` : host}:${email.number('smtp_port') ?? (isTls ? 465 : 25)}`;
  const query = options.size > 0 ? `?${options.toString()}` : '';
  set('smtp.connection_uri', 'email.smtp_*', `${isTls ? 'smtps' : 'smtp'}://${login}${server}${query}`);
  set('smtp.sender', 'email.notif_from', sender);
}

export function translateAccounts(translator: Translator): void {
  if (translator.config.mas) {
    translator.root.passOver(...IDLE_UNDER_MAS);
    translator.set('login_via_existing_session', 'matrix_authentication_service', false);
  } else {
    translateRegistration(translator);
    translateSecrets(translator);
    translateTokens(translator);
  }
  translateEmail(translator);
}
