import { RateLimiter } from '@ganglion/platform';
import { AccountStore, type BrowserSession } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Visit } from '../account-pages/visit.ts';
import type { Grantor } from './access-page.ts';

@Injectable()
export class Grantors {
  constructor(
    private readonly accounts: AccountStore,
    private readonly limiter: RateLimiter,
  ) {}

  /** The user whom a page asks for consent. An answer counts against the limit on managing the account. */
  async of(visit: Visit, session: BrowserSession): Promise<Grantor & BrowserSession> {
    if (visit.isPost) await this.limiter.take('account', session.userId);
    return { ...session, isAdmin: (await this.accounts.find(session.userId))?.admin === true };
  }
}
