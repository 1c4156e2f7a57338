import type { Section } from '../section.ts';
import { claimIn, nameClaimIn } from './templates.ts';
import type { Translator } from './translator.ts';

const USUAL_MAPPER = /^synapse\.handlers\.oidc(_handler)?\.JinjaOidcMappingProvider$/;

const COPIED = {
  name: 'idp_name',
  icon: 'idp_icon',
  authorization_url: 'authorization_endpoint',
  token_url: 'token_endpoint',
  userinfo_url: 'userinfo_endpoint',
};

function subjectClaimOf(mapping: Section): string | undefined {
  const template = mapping.text('subject_template');
  if (template === undefined) return mapping.text('subject_claim') ?? 'sub';
  const found = claimIn(template);
  return found?.filter === '' ? found.claim : undefined;
}

function translateProvider({ root, config, set, warn }: Translator, provider: Section, name: string): void {
  const setOwn = (key: string, from: string, value: unknown): void =>
    set(`identity_provider.${name}.${key}`, provider.nameOf(from), value);
  const id = provider.text('idp_id') ?? 'oidc';
  const mapper = provider.section('user_mapping_provider');
  const mapping = mapper.section('config');
  const subject = USUAL_MAPPER.test(mapper.text('module') ?? 'synapse.handlers.oidc.JinjaOidcMappingProvider')
    ? subjectClaimOf(mapping)
    : undefined;
  if (subject === undefined) {
    warn(
      provider.nameOf('user_mapping_provider'),
      `Ganglion cannot tell how it identifies users, so the provider is left out, and its users cannot log in. Add an identity_provider with the id ${id === 'oidc' ? id : `oidc-${id}`} and the right subject_claim.`,
    );
    provider.passOver(...provider.keys);
    return;
  }
  const baseUrl = (root.text('public_baseurl') ?? `https://${config.serverName}`).replace(/\/+$/, '');
  const method = provider.text('client_auth_method');
  setOwn('id', 'idp_id', id === 'oidc' ? id : `oidc-${id}`);
  setOwn('brand', 'idp_brand', provider.text('idp_brand') ?? 'OIDC');
  setOwn('issuer_url', 'issuer', provider.required('issuer'));
  setOwn('client_id', 'client_id', provider.required('client_id'));
  setOwn('client_secret', 'client_secret', config.files.secretIn(provider, 'client_secret'));
  if (method !== 'none' && (provider.has('client_secret') || provider.has('client_secret_path')))
    setOwn('token_endpoint_auth_method', 'client_auth_method', method ?? 'client_secret_basic');
  setOwn('callback_url', 'redirect_uri', provider.text('redirect_uri') ?? `${baseUrl}/_synapse/client/oidc/callback`);
  setOwn('discovery', 'discover', provider.flag('discover'));
  setOwn('scope', 'scopes', provider.texts('scopes') ?? ['openid']);
  setOwn('subject_claim', 'user_mapping_provider', subject);
  for (const [key, from] of Object.entries(COPIED)) setOwn(key, from, provider.text(from));

  const nameClaim = nameClaimIn(mapping.text('localpart_template'));
  const isRestricted = (provider.list('attribute_requirements') ?? []).length > 0;
  const takesExisting = provider.flag('allow_existing_users') ?? false;
  setOwn('userid_claims', 'user_mapping_provider', nameClaim && [nameClaim]);
  setOwn('registration', 'enable_registration', (provider.flag('enable_registration') ?? true) && !isRestricted);
  if (isRestricted) {
    warn(
      provider.nameOf('attribute_requirements'),
      'Ganglion does not check these. The provider therefore makes no new accounts, but whoever has logged in through it before still can. Restrict the client at the provider, then turn `registration` on.',
    );
  } else if (nameClaim !== undefined) {
    if (takesExisting) setOwn('trusted', 'allow_existing_users', true);
  } else if (takesExisting || mapping.has('localpart_template')) {
    warn(
      mapping.nameOf('localpart_template'),
      'Ganglion has no templates. New users are named by `userid_claims`, and none is matched to an existing account.',
    );
  }
}

function translateProviders(translator: Translator): void {
  const { root } = translator;
  const isSingleOn = new Map(Object.entries(root.peek('oidc_config') ?? {})).get('enabled') === true;
  if (isSingleOn) root.section('oidc_config').passOver('enabled');
  else root.passOver('oidc_config');
  const names = new Set<string>();
  for (const provider of [...root.sections('oidc_providers'), ...(isSingleOn ? [root.section('oidc_config')] : [])]) {
    let name =
      (provider.text('idp_id') ?? '')
        .toLowerCase()
        .match(/[a-z0-9]+/g)
        ?.join('_') ?? 'oidc';
    while (names.has(name)) name += '_2';
    names.add(name);
    translateProvider(translator, provider, name);
  }
}

function translateJwt({ root, set, warn }: Translator): void {
  const jwt = root.section('jwt_config');
  const isPlain = /^HS\d+$/.test(jwt.text('algorithm') ?? '') && (jwt.text('subject_claim') ?? 'sub') === 'sub';
  jwt.passOver('secret', 'issuer', 'audiences');
  if (!jwt.flag('enabled')) return;
  if (isPlain && !jwt.has('issuer') && !jwt.has('audiences'))
    set('jwt_secret', 'jwt_config.secret', jwt.required('secret'));
  else
    warn(
      'jwt_config',
      'Login by JWT is off. Ganglion takes only a shared secret and `sub`, and checks no issuer or audience.',
    );
}

export function translateSignOn(translator: Translator): void {
  translateProviders(translator);
  translateJwt(translator);
  translator.set(
    'sso_trusted_redirects',
    'sso.client_whitelist',
    translator.root.section('sso').texts('client_whitelist'),
  );
}
