import { clientBaseUrl, Config } from '@ganglion/platform';
import { SecondFactors, Sessions, type LoginRequest, type Tokens } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import type { DeviceFields } from './fields.ts';

export interface TokensResponse {
  access_token: string;
  refresh_token?: string;
  expires_in_ms?: number;
}

export interface LoginResponse extends Partial<TokensResponse> {
  user_id: string;
  home_server: string;
  device_id?: string;
  well_known?: { 'm.homeserver': { base_url: string } };
}

export type ProvedAccount = Pick<LoginRequest, 'userId' | 'passwordHash' | 'isSingleFactor' | 'loggedInBy'>;

export function tokensResponse({ accessToken, refreshToken, expiresInMs }: Tokens): TokensResponse {
  return { access_token: accessToken, refresh_token: refreshToken, expires_in_ms: expiresInMs };
}

/** The last step of every route that lets a user in. */
@Injectable()
export class Logins {
  constructor(
    private readonly config: Config,
    private readonly sessions: Sessions,
    private readonly factors: SecondFactors,
  ) {}

  async logIn(
    { userId, passwordHash, isSingleFactor, loggedInBy }: ProvedAccount,
    { device_id: deviceId, initial_device_display_name: displayName, refresh_token: refreshable }: DeviceFields,
    request: FastifyRequest,
  ): Promise<LoginResponse> {
    if (isSingleFactor) await this.factors.requireNothingOwed(userId);
    const login = await this.sessions.logIn(
      { userId, passwordHash, isSingleFactor, loggedInBy, deviceId, displayName, refreshable },
      request.raw,
    );
    const { settings } = this.config;
    return {
      ...this.withoutLogin(userId),
      ...tokensResponse(login),
      device_id: login.deviceId,
      // Clients move to this URL, so a guess would be worse than nothing.
      ...(settings.well_known.client !== undefined && {
        well_known: { 'm.homeserver': { base_url: clientBaseUrl(settings) } },
      }),
    };
  }

  withoutLogin(userId: string): LoginResponse {
    return { user_id: userId, home_server: this.config.settings.server_name };
  }
}
