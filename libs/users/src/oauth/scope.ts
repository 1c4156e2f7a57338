import { MAX_ID_BYTES } from '@ganglion/protocol';

/** The spec's, and the one from before it, which matrix-rust-sdk and matrix-js-sdk 41 send. */
const PREFIXES = ['urn:matrix:client:', 'urn:matrix:org.matrix.msc2967.client:'];
const API_SCOPES = PREFIXES.map((prefix) => `${prefix}api:*`);
const ADMIN_SCOPE = 'urn:synapse:admin:*';

export const OPENID_SCOPE = 'openid';
export const LISTED_SCOPES = [OPENID_SCOPE, ...API_SCOPES, ADMIN_SCOPE];

export interface Scope {
  /** The tokens that we know, as the client spelt them. */
  readonly text: string;
  readonly deviceId: string;
  readonly isAdmin: boolean;
}

function deviceIdIn(token: string): string | undefined {
  const prefix = PREFIXES.map((each) => `${each}device:`).find((each) => token.startsWith(each));
  return prefix === undefined ? undefined : token.slice(prefix.length);
}

export const grantsAdminApi = (scope: string): boolean => scope.split(' ').includes(ADMIN_SCOPE);

/** Unknown tokens are left out, as RFC 6749 allows. Gives a sentence if the rest is no scope for a login. */
export function parseScope(requested = ''): Scope | string {
  const tokens = [...new Set(requested.split(' '))];
  const [deviceId, ...others] = new Set(tokens.flatMap((token) => deviceIdIn(token) ?? []));
  if (!tokens.some((token) => API_SCOPES.includes(token))) return `the scope must include ${API_SCOPES[0] ?? ''}`;
  if (deviceId === undefined || others.length > 0) return 'the scope must name exactly one device';
  // The ID of a device that logs in by QR code is a key in base64, and `*` stands for all devices.
  if (!/^[!#-[\]-~]+$/.test(deviceId) || deviceId.length > MAX_ID_BYTES || deviceId === '*') {
    return 'the scope names a device by an ID that is not allowed';
  }
  const text = tokens.filter((token) => LISTED_SCOPES.includes(token) || deviceIdIn(token) !== undefined).join(' ');
  return { text, deviceId, isAdmin: grantsAdminApi(text) };
}
