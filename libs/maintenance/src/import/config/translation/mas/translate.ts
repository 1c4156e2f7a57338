import type { MasConfig } from '../../mas-config.ts';
import { Section } from '../../section.ts';
import type { Translated } from '../translator.ts';
import { translateEmail, translatePasswords, translateRegistration } from './accounts.ts';
import { translateProviders } from './providers.ts';
import type { MasTranslator } from './translator.ts';

/** The import itself reads these, or they concern only how MAS runs. */
const PASSED_OVER = ['database', 'matrix', 'secrets', 'telemetry', 'clients', 'templates'];

const LOSSES: readonly (readonly [name: RegExp, idle: unknown, meaning: string])[] = [
  [/^account\.(\w+_change|account_deactivation)_allowed$/, true, 'Users can do this.'],
  [/^experimental\.(inactive_session_expiration|session_limit)$/, undefined, 'Sessions last until logout.'],
  [/^policy\.data\.emails$/, undefined, 'Users can add any email address.'],
  [/^policy\.(wasm_module|data\.)/, undefined, 'Ganglion has no policy engine. Whatever this refused is allowed.'],
  [/\.on_backchannel_logout$/, 'do_nothing', 'Logging out at the provider ends no session here.'],
];

function translateIssuer({ root, set, warn }: MasTranslator): void {
  const http = root.section('http');
  const key = http.has('issuer') ? 'issuer' : 'public_base';
  const [issuer, base] = [URL.parse(http.required(key)), URL.parse(http.required('public_base'))];
  if (issuer === null || base === null) throw http.fault(base === null ? 'public_base' : key, 'expected a URL');
  http.passOver('listeners', 'trusted_proxies');
  set('oauth.enabled', http.nameOf(key), true);
  if (issuer.pathname === '/') set('oauth.issuer', http.nameOf(key), issuer.href);
  if (issuer.pathname !== '/' || base.pathname !== '/') {
    warn(
      http.nameOf(base.pathname === '/' ? key : 'public_base'),
      "Ganglion serves OAuth only at the root of a host. Clients and providers that remember MAS's URLs will not find it, unless your proxy strips the path. Their users may have to log in again.",
    );
  } else if (issuer.origin !== base.origin) {
    warn(
      http.nameOf(key),
      `Ganglion serves everything at the issuer. Send /oauth2, /account and /.well-known/openid-configuration of ${issuer.origin} to it, and all of ${base.origin}.`,
    );
  }
}

export interface MasTranslation {
  readonly settings: readonly Translated[];
  readonly warnings: readonly string[];
  readonly unmatched: readonly string[];
}

/** Ganglion's settings that match those of Matrix Authentication Service. */
export function translateMas(mas: MasConfig): MasTranslation {
  const root = new Section(mas.document, 'MAS');
  const settings: Translated[] = [];
  const warnings: string[] = [];
  const unmatched: string[] = [];
  const translator: MasTranslator = {
    mas,
    root,
    set: (key, from, value) => {
      if (value !== undefined) settings.push({ key, value, from, program: 'MAS' });
    },
    warn: (setting, text) => void warnings.push(`MAS's ${setting}: ${text}`),
  };
  root.passOver(...PASSED_OVER);
  root.section('policy').section('data').passOver('admin_users', 'admin_clients');
  translator.set(
    'oauth.access_token_ttl',
    'experimental.access_token_ttl',
    root.section('experimental').number('access_token_ttl'),
  );
  for (const translate of [
    translateIssuer,
    translatePasswords,
    translateEmail,
    translateRegistration,
    translateProviders,
  ])
    translate(translator);
  for (const [name, value] of root.unread()) {
    const [, idle, meaning] = LOSSES.find(([pattern]) => pattern.test(name)) ?? [];
    if (meaning === undefined) unmatched.push(`MAS's ${name}`);
    else if (value !== idle) translator.warn(name, meaning);
  }
  return { settings, warnings, unmatched };
}
