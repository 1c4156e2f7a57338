import { forbidden, MatrixError, ServerIdentity } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { AccountStore } from '../accounts/account-store.ts';
import { refused } from '../accounts/refusals.ts';
import { Registration, type Commit } from '../accounts/registration/registration.ts';
import { localUserId } from '../accounts/user-ids.ts';
import { claimOf, namesFrom, UNIQUE } from './claims.ts';
import { REGISTER_BY_SSO } from './functions.ts';
import { Identities } from './identities.ts';
import type { Identity } from './provider-client.ts';
import { Providers, type Provider } from './providers.ts';

const NAME_REFUSALS = ['M_USER_IN_USE', 'M_INVALID_USERNAME', 'M_EXCLUSIVE'];
const MAX_DISPLAY_NAME_LENGTH = 100;

function displayNameOf({ claims }: Identity): string | undefined {
  const name = claimOf(claims, 'name')?.replace(/\p{Cc}/gu, ' ');
  return name && Array.from(name).slice(0, MAX_DISPLAY_NAME_LENGTH).join('');
}

/** Decides which account a login by single sign-on is for, and makes it if it may. */
@Injectable()
export class AccountMatcher {
  constructor(
    private readonly server: ServerIdentity,
    private readonly providers: Providers,
    private readonly identities: Identities,
    private readonly accounts: AccountStore,
    private readonly registration: Registration,
  ) {}

  /** The identities are one person's, one from each provider that was asked. The first may name a new account. */
  async match([first, ...others]: readonly [Identity, ...Identity[]]): Promise<string> {
    let owner: string | undefined;
    for (const identity of [first, ...others]) {
      await this.identities.applyApproval(identity);
      owner ??= await this.identities.ownerOf(identity);
    }
    const provider = this.providers.require(first.providerId);
    const userId = owner ?? (await this.adopt(provider, first)) ?? (await this.register(provider, first));
    if ((await this.accounts.find(userId))?.deactivated) throw refused('deactivated');
    for (const identity of [first, ...others]) {
      if (!(await this.identities.link(identity, userId)))
        throw forbidden('Those logins do not belong to the same account.');
    }
    return userId;
  }

  /** The existing account that a trusted provider names, unless it is someone else's there. */
  private async adopt(provider: Provider, identity: Identity): Promise<string | undefined> {
    if (!provider.trusted) return undefined;
    for (const name of namesFrom(identity.claims, provider)) {
      const userId = localUserId(name, this.server.serverName);
      if (userId === undefined || !(await this.accounts.isPerson(userId))) continue;
      if (await this.identities.link(identity, userId)) return userId;
    }
    return undefined;
  }

  private async register(provider: Provider, identity: Identity): Promise<string> {
    if (!provider.registration) throw forbidden(`No account here belongs to your login at ${provider.name}.`);
    const mayInvent = provider.unique_id_fallbacks || provider.userid_claims.includes(UNIQUE);
    const { providerId, subject } = identity;
    const commit: Commit = (log, account) => log.write(REGISTER_BY_SSO, { ...account, providerId, subject });
    for (const name of [...namesFrom(identity.claims, provider), ...(mayInvent ? [undefined] : [])]) {
      try {
        return await this.registration.registerVouchedFor(name, displayNameOf(identity), commit);
      } catch (error) {
        if (!(error instanceof MatrixError && NAME_REFUSALS.includes(error.errcode))) throw error;
      }
      // The same person may have been quicker in another window.
      const owner = await this.identities.ownerOf(identity);
      if (owner !== undefined) return owner;
    }
    throw forbidden(`Your profile at ${provider.name} gives no user name that is free here.`);
  }
}
