import { optional } from '@ganglion/platform';
import { z } from 'zod';
import { OAuthError } from './errors.ts';

export const CODE_GRANT = 'authorization_code';
export const REFRESH_GRANT = 'refresh_token';
export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
export const GRANT_TYPES = [CODE_GRANT, REFRESH_GRANT, DEVICE_GRANT];

export const LOOPBACK_HOSTS = ['localhost', '127.0.0.1', '[::1]'];
const LINKS = ['logo_uri', 'tos_uri', 'policy_uri'] as const;
const MAX_NAME_LENGTH = 200;

const uri = z
  .string()
  .max(1024)
  .regex(/^[!-~]+$/, 'expected a URI')
  .refine((text) => URL.canParse(text), 'expected a URI');

/** Without what could reorder or hide the text around it on the consent page. */
const name = z
  .string()
  .transform((text) => Array.from(text.replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}]/gu, '').trim()))
  .transform((characters) => characters.slice(0, MAX_NAME_LENGTH).join('') || undefined);

const requested = z.object({
  client_uri: uri,
  client_name: optional(name),
  logo_uri: optional(uri),
  tos_uri: optional(uri),
  policy_uri: optional(uri),
  application_type: optional(z.enum(['web', 'native'])),
  redirect_uris: optional(z.array(uri).max(10)),
  grant_types: optional(z.array(z.string())),
  response_types: optional(z.array(z.string())),
  token_endpoint_auth_method: optional(z.literal('none')),
});

/** What is registered of a client. One that was imported may lack a `client_uri`. */
export interface ClientMetadata {
  readonly client_uri?: string;
  readonly client_name?: string;
  readonly logo_uri?: string;
  readonly tos_uri?: string;
  readonly policy_uri?: string;
  readonly application_type: 'web' | 'native';
  readonly redirect_uris: string[];
  readonly grant_types: string[];
  readonly response_types: 'code'[];
  readonly token_endpoint_auth_method: 'none';
}

export const invalidMetadata = (description: string): OAuthError =>
  new OAuthError('invalid_client_metadata', description);

function isBelow(host: string, text: string): boolean {
  const { protocol, username, password, hostname } = new URL(text);
  return protocol === 'https:' && username + password === '' && (hostname === host || hostname.endsWith(`.${host}`));
}

/** The spec forbids a port on loopback. Some clients register one, which is harmless, since any port then matches. */
function isNativeRedirect(host: string, text: string): boolean {
  const { protocol, username, password, hostname } = new URL(text);
  if (protocol === 'http:') return LOOPBACK_HOSTS.includes(hostname) && username + password === '';
  const reversed = host.split('.').toReversed().join('.');
  const isOwnScheme = host.includes('.') && `${protocol.slice(0, -1)}.`.startsWith(`${reversed}.`);
  return isOwnScheme && !text.startsWith('//', protocol.length);
}

/** Applies the spec's rules, under which a redirect shows that a client belongs to the host that it names. */
export function parseClientMetadata(body: unknown): ClientMetadata {
  const { data, error } = requested.safeParse(body);
  if (!data) throw invalidMetadata(error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`)[0] ?? '');
  const { application_type: type = 'web', redirect_uris: redirects = [], grant_types: asked = [CODE_GRANT] } = data;
  const host = new URL(data.client_uri).hostname;
  if (!isBelow(host, data.client_uri)) throw invalidMetadata('client_uri must be an https URL with no credentials');
  // An older Element Web that is hosted elsewhere names element.io's pages. It can do without them.
  const foreign = LINKS.filter((field) => data[field] !== undefined && !isBelow(host, data[field]));
  const grantTypes = GRANT_TYPES.filter((each) => asked.includes(each) || each === REFRESH_GRANT);
  if (grantTypes.length === 1) throw invalidMetadata('grant_types must include a grant by which a user logs in');
  const usesCode = grantTypes.includes(CODE_GRANT);
  const refused = redirects.find(
    (each) => each.includes('#') || !(isBelow(host, each) || (type === 'native' && isNativeRedirect(host, each))),
  );
  if (refused !== undefined || (usesCode && redirects.length === 0)) {
    const description = refused ? `a ${type} client of ${host} may not use ${refused}` : 'redirect_uris is required';
    throw new OAuthError('invalid_redirect_uri', description);
  }
  return {
    ...data,
    ...Object.fromEntries(foreign.map((field) => [field, undefined])),
    application_type: type,
    redirect_uris: redirects,
    grant_types: grantTypes,
    response_types: usesCode ? ['code'] : [],
    token_endpoint_auth_method: 'none',
  };
}
