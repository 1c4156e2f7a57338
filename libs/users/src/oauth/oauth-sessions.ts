import type { IncomingMessage } from 'node:http';
import {
  Config,
  Database,
  fromColumn,
  Logger,
  LogWriter,
  randomSecret,
  RateLimiter,
  sha256,
  toColumn,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { AccountRestrictions } from '../devices/account-restrictions.ts';
import { DeviceRemoval } from '../devices/device-removal.ts';
import { LOGOUT } from '../devices/functions.ts';
import { LastSeen } from '../devices/last-seen.ts';
import { LOGIN_REFUSALS } from '../devices/sessions.ts';
import { refreshableTokens, type StoredTokens } from '../devices/stored-tokens.ts';
import { invalidGrant, OAuthError } from './errors.ts';
import { OAUTH_LOGIN, OAUTH_REFRESH } from './functions.ts';
import type { CodeKind } from './records.ts';
import { isGenuine, lineageOf, newRefreshToken } from './refresh-tokens.ts';
import type { Scope } from './scope.ts';

export interface TokenResponse {
  readonly access_token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  readonly refresh_token: string;
  readonly scope: string;
  readonly id_token?: string;
}

/** A code that its client has proved its right to. */
export interface RedeemedCode {
  readonly kind: CodeKind;
  readonly code: string;
  readonly grantId: string;
  readonly userId: string;
  readonly clientId: string;
  readonly clientName: string | undefined;
  readonly scope: Scope;
}

/** An old refresh token has been presented, and its session has been ended. */
export class RefreshTokenReused extends OAuthError {
  constructor() {
    super('invalid_grant', 'that refresh token has been replaced, so its session has been ended');
  }
}

interface DeviceRow {
  nid: number;
  user_id: string;
  device_id: string;
}

interface SessionRow extends DeviceRow {
  client_id: string;
  scope: string;
  mac_key: string;
  is_expired: boolean | null;
}

/** Starts, renews and ends the sessions of OAuth clients. Their tokens are checked as all others are. */
@Injectable()
export class OAuthSessions {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly lastSeen: LastSeen,
    private readonly restrictions: AccountRestrictions,
    private readonly removal: DeviceRemoval,
    private readonly limiter: RateLimiter,
    private readonly logger: Logger,
  ) {}

  async start(redeemed: RedeemedCode, request: IncomingMessage): Promise<TokenResponse> {
    const { kind, code, grantId, userId, clientId, clientName, scope } = redeemed;
    if ((await this.restrictions.of(userId)).locked) throw invalidGrant('the account has been locked');
    const [family, macKey, deviceId] = [randomSecret(), randomSecret(), toColumn(scope.deviceId)];
    const { response, stored } = this.tokensWith(newRefreshToken({ family, generation: 0 }, macKey), scope.text);
    const result = await this.log.write(OAUTH_LOGIN, {
      userId,
      passwordHash: undefined,
      deviceId,
      displayName: clientName === undefined ? null : toColumn(clientName),
      tokens: stored,
      from: this.lastSeen.connectionOf(request),
      codeKind: kind,
      codeHash: sha256(code),
      clientId,
      scope: scope.text,
      familyHash: sha256(family),
      macKey,
    });
    if (result.committed) {
      await this.removal.evictSurplus(userId, deviceId);
      return response;
    }
    if (result.refusal !== 'replayed') throw invalidGrant(LOGIN_REFUSALS[result.refusal]);
    await this.endOfGrant(grantId);
    throw invalidGrant('that code has been used');
  }

  /**
   * The old refresh token works until one of the new tokens is used, in case this answer is lost. A locked account may
   * refresh, since a refusal would log its client out. It can do nothing with the token.
   */
  async refresh(refreshToken: string, clientId: string | undefined): Promise<TokenResponse> {
    const [refreshHash, { family, generation }] = [sha256(refreshToken), lineageOf(refreshToken)];
    const familyHash = sha256(family);
    const [row] = await this.db.rows(sql<SessionRow>`
      select nid, user_id, device_id, client_id, scope, mac_key, t.refresh_expires_at <= now() as is_expired
      from oauth_sessions s join devices on nid = s.device_nid left join access_tokens t on t.refresh_hash = ${refreshHash}
      where s.device_nid = coalesce(
        (select device_nid from access_tokens where refresh_hash = ${refreshHash}),
        (select device_nid from oauth_sessions where family_hash = ${familyHash})
      )
    `);
    if (row === undefined) throw invalidGrant('unknown refresh token');
    if ((clientId ?? row.client_id) !== row.client_id) throw invalidGrant("that refresh token is another client's");
    if (row.is_expired) throw invalidGrant('that refresh token has expired');
    await this.limiter.take('account', `refresh:${row.user_id}:${row.nid}`);
    const successor = newRefreshToken({ family, generation: generation + 1 }, row.mac_key);
    const { response, stored } = this.tokensWith(successor, row.scope);
    const args = {
      refreshHash,
      familyHash,
      generation,
      isGenuine: isGenuine(refreshToken, row.mac_key),
      tokens: stored,
    };
    const owner = { userId: row.user_id, deviceId: fromColumn(row.device_id) };
    if ((await this.log.write(OAUTH_REFRESH, args, owner)).committed) return response;
    // A logout may have overtaken the refresh.
    const stolen = await this.deviceOfFamily(family);
    if (stolen === undefined) throw invalidGrant('unknown refresh token');
    await this.logOut(stolen);
    this.logger.warn({ user_id: stolen.user_id }, 'An old refresh token was used again, so its device is logged out');
    throw new RefreshTokenReused();
  }

  /** Whoever holds either token of a session may end it, so that a token that has leaked can be made useless. */
  async revoke(token: string): Promise<void> {
    const hash = sha256(token);
    const [row] = await this.db.rows(sql<DeviceRow>`
      select nid, user_id, device_id from access_tokens join devices on nid = device_nid
      where hash = ${hash} or refresh_hash = ${hash}
    `);
    const device = row ?? (await this.deviceOfFamily(lineageOf(token).family));
    if (device) await this.logOut(device);
  }

  /** For a code that is used twice. */
  async endOfGrant(grantId: string): Promise<void> {
    const [device] = await this.db.rows(sql<DeviceRow>`
      select nid, user_id, device_id from oauth_sessions join devices on nid = device_nid where grant_id = ${grantId}
    `);
    if (device) await this.logOut(device);
  }

  private async deviceOfFamily(family: string): Promise<DeviceRow | undefined> {
    const [device] = await this.db.rows(sql<DeviceRow>`
      select nid, user_id, device_id from oauth_sessions join devices on nid = device_nid
      where family_hash = ${sha256(family)}
    `);
    return device;
  }

  private async logOut({ nid, user_id: userId, device_id: deviceId }: DeviceRow): Promise<void> {
    await this.log.write(LOGOUT, { userId, device: nid }, fromColumn(deviceId));
  }

  private tokensWith(refresh: string, scope: string): { response: TokenResponse; stored: StoredTokens } {
    const { oauth, refresh_token_ttl: refreshTtl } = this.config.settings;
    const [access, ttl] = [`gat_${randomSecret()}`, oauth.access_token_ttl];
    return {
      response: { access_token: access, token_type: 'Bearer', expires_in: ttl, refresh_token: refresh, scope },
      stored: refreshableTokens(access, ttl, refresh, refreshTtl),
    };
  }
}
