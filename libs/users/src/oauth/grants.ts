import type { Provider } from 'oidc-provider';
import type { BrowserSession } from '../accounts/browsers/browser-sessions.ts';
import type { ClientMetadata } from './client-metadata.ts';
import { OAuthError } from './errors.ts';
import { RESOURCE } from './provider-configuration.ts';
import { OPENID_SCOPE, parseScope, type Scope } from './scope.ts';

/** What a client asks a user for. */
export interface AccessRequest {
  readonly clientId: string;
  readonly client: ClientMetadata;
  readonly scope: Scope;
}

export type Consenter = Pick<BrowserSession, 'userId' | 'signedInAt'>;

export const authTimeOf = ({ signedInAt }: Consenter): number => Math.floor(signedInAt.getTime() / 1000);

export function requireScope(text: unknown): Scope {
  const scope = parseScope(typeof text === 'string' ? text : undefined);
  if (typeof scope === 'string') throw new OAuthError('invalid_scope', scope);
  return scope;
}

/** Records a user's consent, and gives the grant's ID. */
export function saveGrant(
  provider: Provider,
  { clientId, scope }: AccessRequest,
  { userId }: Consenter,
): Promise<string> {
  const grant = new provider.Grant({ accountId: userId, clientId });
  grant.addResourceScope(RESOURCE, scope.text);
  if (scope.text.split(' ').includes(OPENID_SCOPE)) grant.addOIDCScope(OPENID_SCOPE);
  return grant.save();
}

/** Only these of the parameters, each as often as it was given. */
export const picked = (parameters: URLSearchParams, names: readonly string[]): URLSearchParams =>
  new URLSearchParams([...parameters].filter(([name]) => names.includes(name)));
