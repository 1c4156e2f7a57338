import type { IncomingMessage } from 'node:http';
import {
  Config,
  Database,
  forbidden,
  fromColumn,
  LogWriter,
  randomSecret,
  randomString,
  sha256,
  toColumn,
  UPPERCASE,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { AccountRestrictions } from './account-restrictions.ts';
import { DeviceRemoval } from './device-removal.ts';
import { LOGIN, LOGOUT, REFRESH } from './functions.ts';
import { LastSeen } from './last-seen.ts';
import { unknownToken, type Session } from './session.ts';
import { refreshableTokens, type StoredTokens } from './stored-tokens.ts';

export interface Tokens {
  readonly accessToken: string;
  readonly refreshToken?: string;
  readonly expiresInMs?: number;
}

export interface LoginRequest {
  readonly userId: string;
  /** The hash that the credentials were checked against. A password change that overtakes the login defeats it. */
  readonly passwordHash?: string;
  readonly deviceId?: string;
  readonly displayName?: string;
  readonly refreshable?: boolean;
  /** The ID of the application service that logs in as the user. */
  readonly loggedInBy?: string;
}

export const LOGIN_REFUSALS = {
  stale: 'Those credentials are no longer valid',
  key: 'That device ID is one of your cross-signing keys',
};

/** Starts, renews and ends sessions. All go through the log, so that they hold on every replica at once. */
@Injectable()
export class Sessions {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly lastSeen: LastSeen,
    private readonly restrictions: AccountRestrictions,
    private readonly removal: DeviceRemoval,
  ) {}

  /** Logging in to a device that exists keeps its inbox and ends its other tokens. */
  async logIn(login: LoginRequest, request: IncomingMessage): Promise<Tokens & { deviceId: string }> {
    const { userId, passwordHash, deviceId = randomString(10, UPPERCASE), displayName, refreshable = false } = login;
    await this.restrictions.admit(userId);
    const { tokens, stored } = this.newTokens(refreshable);
    const result = await this.log.write(LOGIN, {
      userId,
      passwordHash,
      deviceId: toColumn(deviceId),
      displayName: displayName === undefined ? null : toColumn(displayName),
      tokens: { ...stored, loggedInBy: login.loggedInBy },
      from: this.lastSeen.connectionOf(request),
    });
    if (!result.committed) throw forbidden(LOGIN_REFUSALS[result.refusal]);
    await this.removal.evictSurplus(userId, toColumn(deviceId));
    return { ...tokens, deviceId };
  }

  /**
   * The old refresh token works until one of the new tokens is used, in case this answer is lost. The old access
   * token works until it expires or the next refresh, for the requests that are under way with it.
   */
  async refresh(refreshToken: string): Promise<Tokens> {
    const refreshHash = sha256(refreshToken);
    const row = await this.db.builder
      .selectFrom('access_tokens')
      .innerJoin('devices', 'devices.nid', 'access_tokens.device_nid')
      .leftJoin('oauth_sessions', 'oauth_sessions.device_nid', 'devices.nid')
      .select(['user_id', 'device_id', 'refresh_expires_at'])
      // An OAuth client's is for the token endpoint, which notices when an old one is used.
      .where('client_id', 'is', null)
      .where('refresh_hash', '=', refreshHash)
      .executeTakeFirst();
    if (row !== undefined) {
      if (row.refresh_expires_at !== null && row.refresh_expires_at.getTime() <= Date.now()) {
        throw unknownToken('The refresh token has expired', true);
      }
      await this.restrictions.admit(row.user_id);
      const { tokens, stored } = this.newTokens(true);
      const { committed } = await this.log.write(
        REFRESH,
        { refreshHash, tokens: stored },
        { userId: row.user_id, deviceId: fromColumn(row.device_id) },
      );
      if (committed) return tokens;
    }
    throw unknownToken('Unknown refresh token', false);
  }

  /** Deletes the device, with its tokens and its inbox. */
  async logOut({ userId, deviceId, deviceSerial }: Session): Promise<void> {
    await this.log.write(LOGOUT, { userId, device: deviceSerial }, deviceId);
  }

  async logOutEverywhere(userId: string): Promise<void> {
    await this.removal.deleteMost(userId);
    await this.log.write(LOGOUT, { userId });
  }

  /** Only a client that can refresh gets an access token that expires. */
  private newTokens(refreshable: boolean): { tokens: Tokens; stored: StoredTokens } {
    const accessToken = `gat_${randomSecret()}`;
    if (!refreshable) return { tokens: { accessToken }, stored: { hash: sha256(accessToken) } };
    const { access_token_ttl: accessTtl, refresh_token_ttl: refreshTtl } = this.config.settings;
    const refreshToken = `grt_${randomSecret()}`;
    return {
      tokens: { accessToken, refreshToken, expiresInMs: accessTtl * 1000 },
      stored: refreshableTokens(accessToken, accessTtl, refreshToken, refreshTtl),
    };
  }
}
