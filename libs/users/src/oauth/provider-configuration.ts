import type { JWK } from 'jose';
import type * as Library from 'oidc-provider';
import { DEVICE_CODE_PATH, ENDPOINTS } from './issuer.ts';
import type { ProviderAdapters } from './provider-adapter.ts';
import { OPENID_SCOPE, parseScope } from './scope.ts';

/** The library lets scopes that it was not told of, such as a device's, belong only to a resource. */
export const RESOURCE = 'urn:matrix:client';

const MINUTE = 60;
const DEVICE_CODE_SECONDS = 10 * MINUTE;

export function providerConfiguration(
  { errors }: typeof Library,
  adapters: ProviderAdapters,
  key: JWK,
): Library.Configuration {
  const off = { enabled: false };
  return {
    adapter: (model) => adapters.adapterFor(model),
    jwks: { keys: [key] },
    clientAuthMethods: ['none'],
    responseTypes: ['code'],
    // With `offline_access` it knows the refresh token grant, which clients name when they register.
    scopes: [OPENID_SCOPE, 'offline_access'],
    pkce: { required: () => true },
    clockTolerance: 0,
    routes: {
      authorization: ENDPOINTS.authorization,
      token: ENDPOINTS.token,
      device_authorization: ENDPOINTS.deviceAuthorization,
      code_verification: DEVICE_CODE_PATH,
    },
    features: {
      deviceFlow: { enabled: true, deviceInfo: ({ ip }) => ({ ip }) },
      resourceIndicators: {
        defaultResource: () => RESOURCE,
        useGrantedResource: () => true,
        getResourceServerInfo: ({ oidc }) => {
          const requested = oidc.entities.Grant?.getResourceScope(RESOURCE) ?? oidc.params?.['scope'];
          const scope = parseScope(typeof requested === 'string' ? requested : undefined);
          if (typeof scope === 'string') throw new errors.InvalidScope(scope, '');
          return { scope: scope.text };
        },
      },
      devInteractions: off,
      dPoP: off,
      pushedAuthorizationRequests: off,
      rpInitiatedLogout: off,
      userinfo: off,
    },
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    expiresWithSession: () => false,
    issueRefreshToken: () => false,
    renderError: (context, out) => void (context.body = out),
    ttl: {
      AuthorizationCode: 2 * MINUTE,
      DeviceCode: DEVICE_CODE_SECONDS,
      Grant: DEVICE_CODE_SECONDS,
      IdToken: 60 * MINUTE,
      // None of these three outlasts its request.
      AccessToken: MINUTE,
      Interaction: MINUTE,
      Session: MINUTE,
    },
  };
}
