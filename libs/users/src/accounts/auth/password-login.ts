import {
  forbidden,
  MatrixError,
  missingParam,
  optional,
  RateLimiter,
  ServerIdentity,
  validate,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { AccountStore, type Account } from '../account-store.ts';
import { EmailAddresses } from '../email/email-addresses.ts';
import type { AuthStage } from './interactive-auth.ts';
import { needsRehash, Passwords } from './passwords.ts';

export const PASSWORD_TYPE = 'm.login.password';

const names = z.object({ user: optional(z.string()), medium: optional(z.string()), address: optional(z.string()) });
/** Older clients give the identifier's fields at the top. */
const credentialsSchema = names.extend({
  identifier: optional(names.extend({ type: optional(z.string()) })),
  password: z.string(),
});
type Credentials = z.infer<typeof credentialsSchema>;

/** Checks passwords, for a login and as a stage of user-interactive authentication. */
@Injectable()
export class PasswordLogin {
  constructor(
    private readonly identity: ServerIdentity,
    private readonly accounts: AccountStore,
    private readonly emails: EmailAddresses,
    private readonly passwords: Passwords,
    private readonly limiter: RateLimiter,
  ) {}

  /** The account that the body of a login proves. The guesses of someone `signedInAs` that user are counted apart. */
  async check(body: JsonObject, signedInAs?: string): Promise<Account> {
    const credentials = validate(credentialsSchema, body);
    const userId = await this.userNamedBy(credentials);
    const kind = userId === signedInAs ? 'again:' : '';
    const account = userId === undefined ? undefined : await this.verify(userId, credentials.password, kind + userId);
    if (account === undefined) throw forbidden('Wrong user name or password');
    return account;
  }

  /** Only this user's own password completes it. */
  stageFor(userId: string): AuthStage {
    const check = async (auth: JsonObject): Promise<string> => {
      const credentials = validate(credentialsSchema, { user: userId, ...auth });
      if ((await this.userNamedBy(credentials)) !== userId) throw forbidden('Give the password of your own account');
      // Counted apart from logins, so that a stranger's guesses cannot stop the owner from changing the password.
      if (await this.verify(userId, credentials.password, `again:${userId}`)) return '';
      throw new MatrixError(401, 'M_FORBIDDEN', 'Wrong password');
    };
    return { type: PASSWORD_TYPE, check };
  }

  private async verify(userId: string, password: string, subject: string): Promise<Account | undefined> {
    // Counted first and given back on success, so that guesses made in parallel count too.
    await this.limiter.take('failed_login', subject);
    const account = await this.provedBy(userId, password);
    if (account !== undefined) await this.limiter.giveBack('failed_login', subject);
    return account;
  }

  private async provedBy(userId: string, password: string): Promise<Account | undefined> {
    const account = await this.accounts.find(userId);
    const hash = account?.passwordHash;
    if (!(await this.passwords.verify(password, hash))) return undefined;
    if (account === undefined || hash === undefined || !needsRehash(password, hash)) return account;
    const passwordHash = await this.passwords.hash(password);
    if (await this.accounts.rehash(userId, hash, passwordHash)) return { ...account, passwordHash };
    // Another login has been quicker, or the password has been changed.
    return this.provedBy(userId, password);
  }

  private async userNamedBy(credentials: Credentials): Promise<string | undefined> {
    const { user, medium, address } = credentials.identifier ?? credentials;
    switch (credentials.identifier?.type ?? (medium === undefined ? 'm.id.user' : 'm.id.thirdparty')) {
      case 'm.id.user':
        if (user === undefined) throw missingParam('identifier.user');
        return this.accounts.idOf(user, this.identity.serverName, ({ passwordHash }) => passwordHash !== undefined);
      case 'm.id.thirdparty':
        if (address === undefined) throw missingParam('identifier.address');
        return medium === 'email' ? this.emails.ownerOf(address) : undefined;
      case 'm.id.phone':
        return undefined;
      default:
        throw new MatrixError(400, 'M_UNKNOWN', 'Unknown type of identifier');
    }
  }
}
