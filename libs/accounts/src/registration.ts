import {
  Config,
  forbidden,
  LOWERCASE,
  MatrixError,
  missingParam,
  randomString,
  ServerIdentity,
  sha256,
} from '@ganglion/platform';
import { isStrictLocalpart, isUserId, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { AccountStore } from './account-store.ts';
import { DUMMY_STAGE, InteractiveAuth, type AuthStage } from './interactive-auth.ts';
import { Passwords } from './passwords.ts';
import { foldCase } from './user-ids.ts';

export interface RegistrationRequest {
  readonly username?: string;
  readonly password?: string;
  readonly auth?: JsonObject;
}

const TOKEN_STAGE = 'm.login.registration_token';

const userInUse = (): MatrixError => new MatrixError(400, 'M_USER_IN_USE', 'That user name is taken');
const badToken = (status: number): MatrixError => new MatrixError(status, 'M_FORBIDDEN', 'Invalid registration token');

/** Who may register at this moment. Tokens appear as their hashes. */
interface Policy {
  readonly open: boolean;
  readonly tokens: string[];
}

@Injectable()
export class Registration {
  private readonly sharedTokenHash: string | undefined;

  constructor(
    private readonly config: Config,
    private readonly identity: ServerIdentity,
    private readonly accounts: AccountStore,
    private readonly passwords: Passwords,
    private readonly interactiveAuth: InteractiveAuth,
  ) {
    const { allow_registration: allowed, registration_token: token } = config.settings;
    this.sharedTokenHash = allowed && token !== undefined ? sha256(token) : undefined;
  }

  /** Returns the new user's ID. */
  async register({ username, password, auth }: RegistrationRequest): Promise<string> {
    const policy = await this.policy();
    const userId = await this.availableUserId(username ?? randomString(16, LOWERCASE));
    return this.interactiveAuth.protect('register', flowsOf(policy), auth, async (proofs) => {
      if (password === undefined) throw missingParam('password');
      const token = proofs[TOKEN_STAGE];
      const setupToken = token === this.sharedTokenHash ? undefined : token;
      const outcome = await this.accounts.create(userId, await this.passwords.hash(password), setupToken);
      if (outcome === 'taken') throw userInUse();
      if (outcome === 'spent') throw badToken(403);
      return userId;
    });
  }

  /** A closed server does not tell strangers which names it has. */
  async checkAvailable(username: string): Promise<void> {
    await this.policy();
    await this.availableUserId(username);
  }

  async isValidToken(token: string): Promise<boolean> {
    return (await this.policy()).tokens.includes(sha256(token));
  }

  private async policy(): Promise<Policy> {
    const tokens = await this.accounts.setupTokenHashes();
    if (this.sharedTokenHash !== undefined) tokens.push(this.sharedTokenHash);
    const open = this.config.settings.allow_registration && this.sharedTokenHash === undefined;
    if (!open && tokens.length === 0) throw forbidden('Registration is closed on this server');
    return { open, tokens };
  }

  private async availableUserId(username: string): Promise<string> {
    const localpart = foldCase(username);
    const userId = `@${localpart}:${this.identity.serverName}`;
    if (!isStrictLocalpart(localpart)) {
      throw new MatrixError(400, 'M_INVALID_USERNAME', 'A user name may hold only a-z, 0-9 and any of . _ = - / +');
    }
    if (!isUserId(userId)) throw new MatrixError(400, 'M_INVALID_USERNAME', 'That user name is too long');
    if (await this.accounts.find(userId)) throw userInUse();
    return userId;
  }
}

function flowsOf({ open, tokens }: Policy): AuthStage[][] {
  const tokenStage: AuthStage = {
    type: TOKEN_STAGE,
    check: ({ token }) => {
      if (typeof token !== 'string' || !tokens.includes(sha256(token))) throw badToken(401);
      return sha256(token);
    },
  };
  return [...(open ? [[DUMMY_STAGE]] : []), ...(tokens.length > 0 ? [[tokenStage]] : [])];
}
