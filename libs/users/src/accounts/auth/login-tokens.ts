import { Config, forbidden, MatrixError, RateLimiter } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { Session } from '../../devices/session.ts';
import { AccountStore, type Account } from '../account-store.ts';
import { ShortLivedTokens } from '../short-lived-tokens.ts';
import { Reauthentication } from './reauthentication.ts';

/** Tokens for `m.login.token`, each good for one login. */
@Injectable()
export class LoginTokens {
  constructor(
    private readonly config: Config,
    private readonly accounts: AccountStore,
    private readonly tokens: ShortLivedTokens,
    private readonly reauthentication: Reauthentication,
    private readonly limiter: RateLimiter,
  ) {}

  get offered(): boolean {
    return this.config.settings.login_via_existing_session;
  }

  issue(session: Session, auth: JsonObject | undefined): Promise<{ token: string; lifetimeMs: number }> {
    if (!this.offered) throw new MatrixError(400, 'M_FORBIDDEN', 'This server does not give out login tokens');
    return this.reauthentication.protect(session, 'get_login_token', auth, async () => {
      await this.limiter.take('login_token', session.userId);
      const lifetimeMs = this.config.settings.login_token_ttl;
      return { token: await this.tokens.issue('login', session.userId, lifetimeMs), lifetimeMs };
    });
  }

  /** The account is read before the token is spent, so a password change at any later moment defeats the login. */
  async redeem(token: string): Promise<Account> {
    const userId = await this.tokens.ownerOf('login', token);
    const account = userId === undefined ? undefined : await this.accounts.find(userId);
    if (account && (await this.tokens.spend('login', token))) return account;
    throw forbidden('Unknown, used or expired login token');
  }
}
