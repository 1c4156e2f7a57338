import { MAS_CALLBACK_PATH } from '@ganglion/users';
import { masSecretIn } from '../../mas-config.ts';
import type { Section } from '../../section.ts';
import { claimIn, nameClaimIn } from '../templates.ts';
import { hasRegistrationPolicy, type MasTranslator } from './translator.ts';

const COPIED = {
  name: 'human_name',
  authorization_url: 'authorization_endpoint',
  token_url: 'token_endpoint',
  userinfo_url: 'userinfo_endpoint',
};
const AUTH_METHODS = ['none', 'client_secret_basic', 'client_secret_post'];

type SetOwn = (key: string, from: string, value: unknown) => void;

/** MAS's `user` has the claims of both the ID token and the user info, as Ganglion's claims do. */
const templateIn = (claim: Section): string | undefined =>
  claim.text('template')?.replace(/\b(userinfo|id_token)_claims\b/g, 'user');

/** A required claim can keep people out, and so can a template that gives nothing for them. */
function filtersUsers(claims: Section, hasPlainName: boolean): boolean {
  return ['localpart', 'displayname', 'email'].some((key) => {
    const claim = claims.section(key);
    const [action, template] = [claim.text('action'), templateIn(claim)];
    if (action !== 'require' || template === undefined) return false;
    return key === 'localpart' ? !hasPlainName : claimIn(template)?.filter !== '';
  });
}

function translateNewUsers({ root, warn }: MasTranslator, provider: Section, setOwn: SetOwn): void {
  const claims = provider.section('claims_imports');
  const localpart = claims.section('localpart');
  const nameClaim = nameClaimIn(templateIn(localpart) ?? '{{ user.preferred_username }}');
  const onConflict = localpart.text('on_conflict') ?? 'fail';
  const restrictions = [
    filtersUsers(claims, nameClaim !== undefined),
    provider.flag('registration_token_required'),
    root.section('account').flag('registration_token_required'),
    hasRegistrationPolicy(root),
  ];
  setOwn('userid_claims', 'claims_imports.localpart', nameClaim && [nameClaim]);
  if (restrictions.includes(true)) {
    setOwn('registration', 'claims_imports', false);
    warn(
      provider.nameOf('claims_imports'),
      'MAS limits who gets an account through this provider, by a token, a template or its policy. Ganglion cannot, so the provider makes no new accounts. Restrict the client at the provider, then turn `registration` on.',
    );
  } else if (nameClaim !== undefined && ['add', 'replace'].includes(onConflict)) {
    setOwn('trusted', 'claims_imports.localpart.on_conflict', true);
  } else if (nameClaim === undefined || onConflict !== 'fail') {
    warn(
      provider.nameOf('claims_imports.localpart'),
      'Ganglion has no equivalent. New users are named by `userid_claims`, and none is matched to an existing account.',
    );
  }
}

function translateProvider(translator: MasTranslator, provider: Section): void {
  const { mas, root, set, warn } = translator;
  const id = provider.required('id').toUpperCase();
  const setOwn: SetOwn = (key, from, value) =>
    set(`identity_provider.${id.toLowerCase()}.${key}`, provider.nameOf(from), value);
  const method = provider.required('token_endpoint_auth_method');
  const subject = claimIn(templateIn(provider.section('claims_imports').section('subject')) ?? '{{ user.sub }}');
  if (subject?.filter !== '' || !AUTH_METHODS.includes(method)) {
    const [key, needed] = AUTH_METHODS.includes(method)
      ? ['claims_imports.subject', 'the right subject_claim']
      : ['token_endpoint_auth_method', 'a fixed client_secret'];
    warn(
      provider.nameOf(key),
      `Ganglion has no equivalent, so the provider is left out, and its users cannot log in. Add an identity_provider with the id ${id} and ${needed}.`,
    );
    provider.passOver(...provider.keys);
    return;
  }
  const baseUrl = root.section('http').required('public_base').replace(/\/+$/, '');
  // A provider without OpenID Connect has no issuer.
  const issuer = provider.text('issuer') ?? URL.parse(provider.required('authorization_endpoint'))?.origin;
  setOwn('id', 'id', id);
  setOwn('brand', 'brand_name', provider.text('brand_name') ?? 'OIDC');
  setOwn('issuer_url', 'issuer', issuer);
  setOwn('client_id', 'client_id', provider.required('client_id'));
  setOwn('client_secret', 'client_secret', masSecretIn(mas.files, provider, 'client_secret'));
  if (method !== 'none') setOwn('token_endpoint_auth_method', 'token_endpoint_auth_method', method);
  setOwn('callback_url', 'id', `${baseUrl}${MAS_CALLBACK_PATH}/${id}`);
  setOwn('discovery', 'discovery_mode', provider.text('discovery_mode') !== 'disabled');
  setOwn('scope', 'scope', (provider.text('scope') ?? 'openid').trim().split(/\s+/));
  setOwn('subject_claim', 'claims_imports.subject', subject.claim);
  for (const [key, from] of Object.entries(COPIED)) setOwn(key, from, provider.text(from));
  provider.passOver('synapse_idp_id', 'fetch_userinfo');
  translateNewUsers(translator, provider, setOwn);
}

export function translateProviders(translator: MasTranslator): void {
  for (const provider of translator.root.section('upstream_oauth2').sections('providers')) {
    if (provider.flag('enabled') ?? true) translateProvider(translator, provider);
    else provider.passOver(...provider.keys);
  }
}
