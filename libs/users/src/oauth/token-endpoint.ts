import type { IncomingMessage } from 'node:http';
import { Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { z } from 'zod';
import { CODE_GRANT, DEVICE_GRANT, REFRESH_GRANT } from './client-metadata.ts';
import { POLL_INTERVAL_SECONDS } from './device-grant.ts';
import { OAuthError, parameter, requiredParameter } from './errors.ts';
import { picked, requireScope } from './grants.ts';
import { ENDPOINTS } from './issuer.ts';
import { OAuthSessions, RefreshTokenReused, type TokenResponse } from './oauth-sessions.ts';
import { OidcProvider } from './oidc-provider.ts';
import { RESOURCE } from './provider-configuration.ts';
import { OAuthRecords, type CodeKind } from './records.ts';

const PARAMETERS = ['grant_type', 'client_id', 'code', 'code_verifier', 'redirect_uri', 'device_code'];
const PENDING = 'authorization_pending';
/** Half the interval, since the network may delay one poll and not the next. */
const LEAST_POLL_MS = POLL_INTERVAL_SECONDS * 500;

const withIdToken = z.object({ id_token: z.string().optional() });

function resultOf(error: unknown): string {
  if (error instanceof RefreshTokenReused) return 'reused';
  if (error instanceof OAuthError) return error.code === PENDING || error.code === 'slow_down' ? 'pending' : 'refused';
  return 'failed';
}

@Injectable()
export class TokenEndpoint {
  private readonly requests: Counter;

  constructor(
    private readonly provider: OidcProvider,
    private readonly sessions: OAuthSessions,
    private readonly records: OAuthRecords,
    metrics: Metrics,
  ) {
    this.requests = metrics.counter(
      'oauth_token_requests_total',
      'Requests for OAuth tokens. `reused` is an old refresh token, whose session was ended.',
      ['grant', 'result'],
    );
  }

  async answer(form: URLSearchParams, request: IncomingMessage): Promise<TokenResponse> {
    switch (requiredParameter(form, 'grant_type')) {
      case CODE_GRANT:
        return this.counted('code', this.redeem('AuthorizationCode', form, request));
      case DEVICE_GRANT:
        return this.counted('device', this.poll(form, request));
      case REFRESH_GRANT:
        return this.counted(
          'refresh',
          this.sessions.refresh(requiredParameter(form, 'refresh_token'), parameter(form, 'client_id')),
        );
      default:
        throw new OAuthError('unsupported_grant_type', 'this server does not know that grant type');
    }
  }

  private async counted(grant: string, answer: Promise<TokenResponse>): Promise<TokenResponse> {
    this.requests.inc({ grant, result: await answer.then(() => 'issued', resultOf) });
    return answer;
  }

  private async poll(form: URLSearchParams, request: IncomingMessage): Promise<TokenResponse> {
    try {
      return await this.redeem('DeviceCode', form, request);
    } catch (error) {
      const isPending = error instanceof OAuthError && error.code === PENDING;
      if (!isPending || (await this.records.tryPoll(requiredParameter(form, 'device_code'), LEAST_POLL_MS)))
        throw error;
      throw new OAuthError('slow_down', 'poll less often');
    }
  }

  /** The library checks the code, its client, PKCE and the redirect, and signs the ID token. */
  private async redeem(kind: CodeKind, form: URLSearchParams, request: IncomingMessage): Promise<TokenResponse> {
    const { body, entities } = await this.provider.call(ENDPOINTS.token, picked(form, PARAMETERS));
    const { Grant: grant, Client: client, [kind]: code } = entities;
    if (!code || !client || grant?.accountId === undefined) throw new Error('The library has checked no grant');
    const redeemed = {
      kind,
      code: code.jti,
      grantId: grant.jti,
      userId: grant.accountId,
      clientId: client.clientId,
      clientName: client.clientName,
      scope: requireScope(grant.getResourceScope(RESOURCE)),
    };
    return { ...(await this.sessions.start(redeemed, request)), ...withIdToken.parse(body) };
  }
}
