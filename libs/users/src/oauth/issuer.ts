import { clientBaseUrl, MatrixError, OAUTH_TOKEN_PATH, type Settings } from '@ganglion/platform';

/** The origin of the OAuth 2.0 API and of the account pages. */
export const issuerOriginOf = (settings: Settings): string =>
  new URL(settings.oauth.issuer ?? clientBaseUrl(settings)).origin;

/** Clients put `.well-known` straight after it, so it ends with a slash. */
export const issuerOf = (settings: Settings): string => `${issuerOriginOf(settings)}/`;

/** Those that a client keeps after its login are where Matrix Authentication Service has them, for imported sessions. */
export const ENDPOINTS = {
  authorization: '/oauth2/authorize',
  token: OAUTH_TOKEN_PATH,
  revocation: '/oauth2/revoke',
  registration: '/oauth2/registration',
  deviceAuthorization: '/oauth2/device',
  keys: '/oauth2/keys.json',
} as const;

export const RESPONSE_MODES = ['query', 'fragment'];

/** Those that the protocol or another subject leads a browser to. */
export const ACCOUNT_PATH = '/account';
export const CONSENT_PATH = `${ACCOUNT_PATH}/consent`;
export const UPSTREAM_RETURN_PATH = `${ACCOUNT_PATH}/sign-in/upstream/return`;
export const DEVICE_CODE_PATH = `${ACCOUNT_PATH}/link`;

/** While OAuth is off, its routes are answered as unknown ones are. */
export function requireOAuth({ oauth }: Settings): void {
  if (!oauth.enabled) throw new MatrixError(404, 'M_UNRECOGNIZED', 'Unrecognized request');
}
