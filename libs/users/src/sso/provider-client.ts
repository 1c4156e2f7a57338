import { forbidden, HttpError, Logger, MatrixError, messageOf } from '@ganglion/platform';
import { isJsonObject, objectAt, parseJson, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import * as oauth from 'openid-client';
import { claimOf } from './claims.ts';
import { Connections } from './connections.ts';
import type { Provider } from './providers.ts';

const USUAL_SCOPES = ['openid', 'profile', 'email'];
const MAX_SUBJECT_LENGTH = 255;

/** The secrets that tie an answer to the request for it. */
export interface Challenge {
  readonly state: string;
  readonly verifier: string;
  readonly nonce: string;
}

export interface ProviderTokens {
  readonly accessToken: string;
  readonly refreshToken?: string;
}

/** Who a provider says that the user is. */
export interface Identity {
  readonly providerId: string;
  readonly subject: string;
  readonly claims: JsonObject;
  readonly tokens: ProviderTokens;
}

function scopesOf(provider: Provider, configuration: oauth.Configuration): string[] {
  if (provider.scope.length > 0) return provider.scope;
  const supported = configuration.serverMetadata().scopes_supported;
  return USUAL_SCOPES.filter((scope) => scope === 'openid' || supported?.includes(scope) !== false);
}

const subjectOf = (claims: JsonObject, { subject_claim: name }: Provider): string | undefined =>
  name === undefined ? (claimOf(claims, 'sub') ?? claimOf(claims, 'id')) : claimOf(claims, name);

/** The library's errors carry whole responses, tokens included, so only their words are kept. */
function reasonOf(error: unknown): string {
  if (error instanceof oauth.ResponseBodyError) return `${error.error}: ${error.error_description ?? ''}`;
  const cause = error instanceof Error && error.cause instanceof Error ? `: ${reasonOf(error.cause)}` : '';
  return messageOf(error) + cause;
}

/** OAuth's authorisation code flow with PKCE, and OpenID Connect on top where the scope has `openid`. */
@Injectable()
export class ProviderClient {
  constructor(
    private readonly connections: Connections,
    private readonly logger: Logger,
  ) {}

  authorisationUrl(provider: Provider, { state, verifier, nonce }: Challenge): Promise<string> {
    return this.with(provider, async (configuration) => {
      const scopes = scopesOf(provider, configuration);
      return oauth.buildAuthorizationUrl(configuration, {
        ...provider.parameters,
        redirect_uri: provider.callback_url,
        scope: scopes.join(' '),
        state,
        code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
        ...(scopes.includes('openid') && { nonce }),
      }).href;
    });
  }

  /** @param answer The parameters of the callback. */
  identify(provider: Provider, { state, verifier, nonce }: Challenge, answer: URLSearchParams): Promise<Identity> {
    const refusal = answer.get('error');
    if (refusal !== null)
      throw forbidden(`${provider.name} did not let you in: ${answer.get('error_description') ?? refusal}`);
    return this.with(provider, async (configuration) => {
      const url = Object.assign(new URL(provider.callback_url), { search: answer.toString() });
      const granted = await oauth.authorizationCodeGrant(configuration, url, {
        expectedState: state,
        pkceCodeVerifier: verifier,
        expectedNonce: scopesOf(provider, configuration).includes('openid') ? nonce : undefined,
      });
      const signed = jsonObjectOf(JSON.stringify(granted.claims() ?? {}));
      const fetched = await userInfo(configuration, granted.access_token, provider.claimsIn);
      if (signed['sub'] !== undefined && fetched !== undefined && signed['sub'] !== fetched['sub'])
        throw new Error('The ID token and the user info are about different subjects');
      const claims = { ...signed, ...fetched };
      const subject = subjectOf(claims, provider);
      if (subject === undefined || subject.length > MAX_SUBJECT_LENGTH || subject.includes('\0'))
        throw new Error('It names no usable subject');
      const tokens = { accessToken: granted.access_token, refreshToken: granted.refresh_token };
      return { providerId: provider.id, subject, claims: { ...claims, sub: subject }, tokens };
    });
  }

  /** Undefined if the provider cannot be asked that. */
  isActive(provider: Provider, { accessToken }: ProviderTokens): Promise<boolean | undefined> {
    return this.with(provider, async (configuration) => {
      if (configuration.serverMetadata().introspection_endpoint === undefined) return undefined;
      return (await oauth.tokenIntrospection(configuration, accessToken)).active;
    });
  }

  /** False if the provider cannot be asked to. */
  revoke(provider: Provider, { accessToken, refreshToken }: ProviderTokens): Promise<boolean> {
    return this.with(provider, async (configuration) => {
      if (configuration.serverMetadata().revocation_endpoint === undefined) return false;
      for (const token of [refreshToken, accessToken]) if (token) await oauth.tokenRevocation(configuration, token);
      return true;
    });
  }

  private async with<T>(provider: Provider, task: (configuration: oauth.Configuration) => Promise<T>): Promise<T> {
    try {
      return await task(await this.connections.to(provider));
    } catch (error) {
      if (error instanceof HttpError) throw error;
      this.logger.warn({ provider: provider.id, reason: reasonOf(error) }, 'An identity provider failed');
      throw new MatrixError(502, 'M_UNKNOWN', `${provider.name} gave no usable answer. The server's log says why.`);
    }
  }
}

function jsonObjectOf(text: string): JsonObject {
  const value = parseJson(text);
  if (!isJsonObject(value)) throw new Error('The claims are not an object');
  return value;
}

/** Not the library's `fetchUserInfo`, which refuses the answers of providers that have only OAuth. */
async function userInfo(
  configuration: oauth.Configuration,
  accessToken: string,
  claimsIn: string | undefined,
): Promise<JsonObject | undefined> {
  const url = configuration.serverMetadata().userinfo_endpoint;
  if (url === undefined) return undefined;
  const headers = new Headers({ accept: 'application/json' });
  const response = await oauth.fetchProtectedResource(configuration, accessToken, new URL(url), 'GET', null, headers);
  if (!response.ok) throw new Error(`${url} answered with status ${response.status}`);
  const answer = jsonObjectOf(await response.text());
  return claimsIn === undefined ? answer : objectAt(answer, claimsIn);
}
