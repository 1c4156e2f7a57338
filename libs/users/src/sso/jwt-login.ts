import { Config, forbidden, MatrixError, ServerIdentity } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { errors, jwtVerify } from 'jose';
import { AccountStore, type Account } from '../accounts/account-store.ts';
import type { AuthStage } from '../accounts/auth/interactive-auth.ts';
import { refused } from '../accounts/refusals.ts';
import { Registration } from '../accounts/registration/registration.ts';
import { localUserId } from '../accounts/user-ids.ts';

export const JWT_TYPE = 'org.matrix.login.jwt';

/** Logs in whoever brings a JWT that is signed with `jwt_secret`, as the user that its `sub` names. */
@Injectable()
export class JwtLogin {
  private readonly key: Uint8Array | undefined;

  constructor(
    { settings }: Config,
    private readonly server: ServerIdentity,
    private readonly accounts: AccountStore,
    private readonly registration: Registration,
  ) {
    this.key = settings.jwt_secret === undefined ? undefined : Buffer.from(settings.jwt_secret);
  }

  get offered(): boolean {
    return this.key !== undefined;
  }

  /** Conduit takes JWTs as `m.login.token`. Our own login tokens have no dots. */
  isMeant(token: string): boolean {
    return this.offered && token.includes('.');
  }

  /** Makes the account if there is none. */
  async check(token: string): Promise<Account> {
    const userId = await this.userOf(token, 403);
    if (!(await this.accounts.find(userId))) {
      await this.registration.registerVouchedFor(userId.slice(1, userId.indexOf(':'))).catch((error: unknown) => {
        // Another login may have been quicker.
        if (!(error instanceof MatrixError && error.errcode === 'M_USER_IN_USE')) throw error;
      });
    }
    const account = await this.accounts.find(userId);
    if (account?.deactivated) throw refused('deactivated');
    if (account === undefined || !(await this.accounts.isPerson(userId))) throw forbidden('That user cannot log in');
    return account;
  }

  stageFor(userId: string): AuthStage | undefined {
    const check = async ({ token }: JsonObject): Promise<string> => {
      if (typeof token === 'string' && (await this.userOf(token, 401)) === userId) return '';
      throw new MatrixError(401, 'M_FORBIDDEN', 'Give a token for your own account');
    };
    return this.offered ? { type: JWT_TYPE, check } : undefined;
  }

  private async userOf(token: string, status: 401 | 403): Promise<string> {
    if (this.key === undefined) throw new MatrixError(400, 'M_UNKNOWN', 'This server takes no JWTs');
    const invalid = (reason: string): MatrixError => new MatrixError(status, 'M_FORBIDDEN', `Invalid JWT: ${reason}`);
    const options = { algorithms: ['HS256', 'HS384', 'HS512'], requiredClaims: ['exp', 'sub'] };
    const { payload } = await jwtVerify(token, this.key, options).catch((error: unknown) => {
      throw error instanceof errors.JOSEError ? invalid(error.message) : error;
    });
    const userId = typeof payload.sub === 'string' ? localUserId(payload.sub, this.server.serverName) : undefined;
    if (userId === undefined) throw invalid('its subject is no user of this server');
    return userId;
  }
}
