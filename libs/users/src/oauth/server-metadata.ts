import type { Settings } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { GRANT_TYPES } from './client-metadata.ts';
import { ACCOUNT_PATH, ENDPOINTS, issuerOf, issuerOriginOf, RESPONSE_MODES } from './issuer.ts';
import { LISTED_SCOPES } from './scope.ts';
import { ID_TOKEN_ALGORITHM } from './signing-key.ts';

const ACCOUNT_ACTIONS = [
  'profile',
  'devices_list',
  'device_view',
  'device_delete',
  'account_deactivate',
  'cross_signing_reset',
];
const OLDER_ACTIONS = ['sessions_list', 'session_view', 'session_end'];

/** One document for the spec, RFC 8414 and OpenID Connect Discovery. The spec allows only its own actions in it. */
export function serverMetadata(
  settings: Settings,
  { maySignUp, isStable }: Record<'maySignUp' | 'isStable', boolean>,
): JsonObject {
  const origin = issuerOriginOf(settings);
  const actions = isStable ? ACCOUNT_ACTIONS : [...ACCOUNT_ACTIONS, ...OLDER_ACTIONS];
  return {
    issuer: issuerOf(settings),
    authorization_endpoint: origin + ENDPOINTS.authorization,
    token_endpoint: origin + ENDPOINTS.token,
    revocation_endpoint: origin + ENDPOINTS.revocation,
    registration_endpoint: origin + ENDPOINTS.registration,
    device_authorization_endpoint: origin + ENDPOINTS.deviceAuthorization,
    jwks_uri: origin + ENDPOINTS.keys,
    account_management_uri: origin + ACCOUNT_PATH,
    account_management_actions_supported: actions.map((action) => `org.matrix.${action}`),
    scopes_supported: LISTED_SCOPES,
    response_types_supported: ['code'],
    response_modes_supported: RESPONSE_MODES,
    grant_types_supported: GRANT_TYPES,
    code_challenge_methods_supported: ['S256'],
    prompt_values_supported: ['none', 'login', 'consent', ...(maySignUp ? ['create'] : [])],
    token_endpoint_auth_methods_supported: ['none'],
    revocation_endpoint_auth_methods_supported: ['none'],
    authorization_response_iss_parameter_supported: true,
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: [ID_TOKEN_ALGORITHM],
  };
}
