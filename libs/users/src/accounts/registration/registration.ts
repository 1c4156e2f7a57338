import {
  Config,
  forbidden,
  Logger,
  LogWriter,
  LOWERCASE,
  MatrixError,
  missingParam,
  randomString,
  ServerIdentity,
  type WriteResult,
} from '@ganglion/platform';
import { isStrictLocalpart, isUserId, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { AppService } from '../../appservices/app-service.ts';
import { AppServices } from '../../appservices/app-services.ts';
import { Authenticator } from '../../devices/authenticator.ts';
import { AccountStore } from '../account-store.ts';
import type { Proofs } from '../auth/auth-sessions.ts';
import { InteractiveAuth, type Remember } from '../auth/interactive-auth.ts';
import { Passwords, type NewPassword } from '../auth/passwords.ts';
import { EMAIL_TYPE } from '../email/email-validations.ts';
import { REGISTER, REGISTER_FOR_SERVICE, type NewAccount } from '../functions.ts';
import { refused, type Refusal } from '../refusals.ts';
import { foldCase, isHistoricalLocalpart } from '../user-ids.ts';
import { RegistrationPolicy } from './registration-policy.ts';
import { TOKEN_TYPE } from './registration-tokens.ts';

export interface RegistrationRequest {
  readonly username?: string;
  readonly password?: NewPassword;
  readonly auth?: JsonObject;
  readonly remember?: Remember;
  /** Turns the guest whose token this is into a full user. */
  readonly guest_access_token?: string;
}

/** Commits a new account, by `REGISTER` or by an operation that calls it and writes more. */
export type Commit = (log: LogWriter, account: NewAccount) => Promise<WriteResult<Refusal>>;

/** The released form of a `Commit`: the name of such an operation, and its own arguments. */
interface NamedCommit {
  readonly operation: string;
  readonly args: JsonObject;
}

const plainly: Commit = (log, account) => log.write(REGISTER, account);

const forService =
  (appServiceId: string): Commit =>
  (log, account) =>
    log.write(REGISTER_FOR_SERVICE, { ...account, appServiceId });

const byName =
  ({ operation, args }: NamedCommit): Commit =>
  (log, account) =>
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- The released form keeps working.
    log.append({ operation, args: { ...args, ...account }, entries: [] });

export type RegistrationHook = (userId: string, displayName: string | undefined) => Promise<void>;

const randomLocalpart = (): string => randomString(16, LOWERCASE);

/** Makes accounts. Each way of doing so returns the new user's ID. */
@Injectable()
export class Registration {
  private readonly hooks: RegistrationHook[] = [];

  constructor(
    private readonly config: Config,
    private readonly identity: ServerIdentity,
    private readonly policy: RegistrationPolicy,
    private readonly accounts: AccountStore,
    private readonly passwords: Passwords,
    private readonly interactiveAuth: InteractiveAuth,
    private readonly authenticator: Authenticator,
    private readonly services: AppServices,
    private readonly log: LogWriter,
    private readonly logger: Logger,
  ) {}

  /** Runs at most once for each new account, guests included, before its first login. It cannot undo the account. */
  onRegistered(hook: RegistrationHook): void {
    this.hooks.push(hook);
  }

  async register(request: RegistrationRequest): Promise<string> {
    const { username, password, auth, remember, guest_access_token: guestToken } = request;
    const flows = await this.policy.flows();
    const upgrade = guestToken !== undefined;
    const userId = upgrade
      ? await this.guestToUpgrade(guestToken, username)
      : await this.availableUserId(username ?? randomLocalpart());
    return this.interactiveAuth.protect({ purpose: 'register', flows, remember }, auth, (proofs) => {
      if (password === undefined) throw missingParam('password');
      return this.createProved({ userId, upgrade }, password, proofs);
    });
  }

  /** For a form, which answers all the stages of a flow at once. */
  async registerAtOnce(
    username: string,
    password: NewPassword,
    answers: ReadonlyMap<string, JsonObject>,
  ): Promise<string> {
    const flow = (await this.policy.flows()).find(
      (stages) => stages.length === answers.size && stages.every(({ type }) => answers.has(type)),
    );
    if (flow === undefined) throw forbidden('That type of authentication is not offered');
    const userId = await this.availableUserId(username);
    const proofs: Record<string, string> = {};
    for (const { type, check } of flow) proofs[type] = await check(answers.get(type) ?? {});
    return this.createProved({ userId }, password, proofs);
  }

  registerGuest(): Promise<string> {
    if (!this.config.settings.allow_guest_registration) throw forbidden('This server has no guest accounts');
    return this.create({ userId: this.userIdOf(randomLocalpart()), guest: true });
  }

  /** For a caller with the operator's authority, whom the policy does not bind. */
  async registerDirectly(username: string, password: string, admin: boolean, displayName?: string): Promise<string> {
    const userId = await this.availableUserId(username);
    return this.create({ userId, passwordHash: await this.passwords.hash(password), admin }, displayName);
  }

  /** For someone who has proved themselves elsewhere. The account has no password. */
  async registerVouchedFor(
    username = randomLocalpart(),
    displayName?: string,
    commit?: Commit | NamedCommit,
  ): Promise<string> {
    const userId = await this.availableUserId(username);
    return this.create({ userId }, displayName, typeof commit === 'object' ? byName(commit) : commit);
  }

  /** For an application service, which the policy does not bind either. The account has no password. */
  async registerFor({ id }: AppService, username: string): Promise<string> {
    return this.create({ userId: await this.availableUserId(username, id) }, undefined, forService(id));
  }

  /** Does nothing if the service's sender has an account. */
  async registerSender({ id, sender }: AppService): Promise<void> {
    if (await this.accounts.find(sender)) return;
    await this.create({ userId: sender }, undefined, forService(id)).catch(async (error: unknown) => {
      // Another replica may have been quicker.
      if (!(await this.accounts.find(sender))) throw error;
    });
  }

  /** A closed server does not tell strangers which names it has. */
  async checkAvailable(username: string): Promise<void> {
    await this.policy.requireOpen();
    await this.availableUserId(username);
  }

  private async createProved(account: NewAccount, password: NewPassword, proofs: Proofs): Promise<string> {
    const tokenHash = this.policy.isConfiguredToken(proofs[TOKEN_TYPE]) ? undefined : proofs[TOKEN_TYPE];
    const passwordHash = await this.passwords.hash(password);
    return this.create({ ...account, passwordHash, tokenHash, emailSid: proofs[EMAIL_TYPE] });
  }

  private async create(account: NewAccount, displayName?: string, commit: Commit = plainly): Promise<string> {
    const { userId, upgrade } = account;
    const result = await commit(this.log, account);
    if (!result.committed) throw refused(result.refusal);
    for (const hook of upgrade ? [] : this.hooks) {
      await hook(userId, displayName).catch((err: unknown) => {
        this.logger.error({ err, user_id: userId }, 'A new account could not be fully set up');
      });
    }
    return userId;
  }

  private async guestToUpgrade(accessToken: string, username: string | undefined): Promise<string> {
    if (username === undefined) throw missingParam('username');
    const { userId, isGuest } = await this.authenticator.require(this.authenticator.hashOf(accessToken));
    if (!isGuest || userId !== this.userIdOf(username)) throw forbidden('That is not the token of this guest');
    return userId;
  }

  private async availableUserId(username: string, appServiceId?: string): Promise<string> {
    const userId = appServiceId === undefined ? this.userIdOf(username) : this.serviceUserIdOf(username);
    this.services.checkMayCreate('users', userId, appServiceId);
    const isReserved = userId === this.userIdOf(this.config.settings.server_user_localpart);
    if (isReserved || (await this.accounts.namesakesOf(userId)).length > 0) throw refused('taken');
    return userId;
  }

  private userIdOf(username: string): string {
    const localpart = foldCase(username);
    if (!isStrictLocalpart(localpart)) {
      throw new MatrixError(400, 'M_INVALID_USERNAME', 'A user name may hold only a-z, 0-9 and any of . _ = - / +');
    }
    return this.withServerName(localpart);
  }

  /** Bridges name their users after another network's, and then act as exactly those IDs. */
  private serviceUserIdOf(username: string): string {
    if (!isHistoricalLocalpart(username)) {
      throw new MatrixError(
        400,
        'M_INVALID_USERNAME',
        'A user name may hold only printable ASCII, and no space or colon',
      );
    }
    return this.withServerName(username);
  }

  private withServerName(localpart: string): string {
    const userId = `@${localpart}:${this.identity.serverName}`;
    if (!isUserId(userId)) throw new MatrixError(400, 'M_INVALID_USERNAME', 'That user name is too long');
    return userId;
  }
}
