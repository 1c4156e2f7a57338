import { forbidden, RateLimiter, ServerIdentity } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { AccountStore } from './account-store.ts';
import { Passwords } from './passwords.ts';
import { localUserId } from './user-ids.ts';

@Injectable()
export class PasswordLogin {
  constructor(
    private readonly identity: ServerIdentity,
    private readonly accounts: AccountStore,
    private readonly passwords: Passwords,
    private readonly limiter: RateLimiter,
  ) {}

  /** Returns the user's ID. */
  async check(nameOrId: string, password: string): Promise<string> {
    const userId = localUserId(nameOrId, this.identity.serverName);
    if (userId !== undefined) {
      // Counted first and given back on success, so that guesses made in parallel count too.
      await this.limiter.take('failed_login', userId);
      if (await this.passwords.verify(password, (await this.accounts.find(userId))?.passwordHash)) {
        await this.limiter.giveBack('failed_login', userId);
        return userId;
      }
    }
    throw forbidden('Wrong user name or password');
  }
}
