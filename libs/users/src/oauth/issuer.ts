import { clientBaseUrl, MatrixError, type Settings } from '@ganglion/platform';

/** The origin of the OAuth 2.0 API and of the account pages. */
export const issuerOriginOf = (settings: Settings): string =>
  new URL(settings.oauth.issuer ?? clientBaseUrl(settings)).origin;

/** Those that the protocol or another subject leads a browser to. */
export const ACCOUNT_PATH = '/account';
export const CONSENT_PATH = `${ACCOUNT_PATH}/consent`;
export const DEVICE_CODE_PATH = `${ACCOUNT_PATH}/link`;

/** While OAuth is off, its routes are answered as unknown ones are. */
export function requireOAuth({ oauth }: Settings): void {
  if (!oauth.enabled) throw new MatrixError(404, 'M_UNRECOGNIZED', 'Unrecognized request');
}
