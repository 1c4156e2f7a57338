import { Config, forbidden, sha256 } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { Session } from '../../devices/session.ts';
import { ACCOUNT_PATH, issuerOriginOf } from '../../oauth/issuer.ts';
import { SecondFactors } from '../../second-factors/second-factors.ts';
import { AccountStore } from '../account-store.ts';
import { InteractiveAuth, type AuthStage, type Remember } from './interactive-auth.ts';
import { PasswordLogin } from './password-login.ts';

/** A way to prove oneself other than a password, if this user has it and it is enough for them. */
export type OtherProof = (userId: string, owesSecondFactor: boolean) => Promise<AuthStage | undefined>;

/** Asks a user who is logged in to prove themselves again, before a step that a stolen access token must not allow. */
@Injectable()
export class Reauthentication {
  private readonly others: OtherProof[] = [];

  constructor(
    private readonly accounts: AccountStore,
    private readonly interactiveAuth: InteractiveAuth,
    private readonly passwordLogin: PasswordLogin,
    private readonly secondFactors: SecondFactors,
    private readonly config: Config,
  ) {}

  offer(proof: OtherProof): void {
    this.others.push(proof);
  }

  /**
   * Throws the 401 that asks for proof until `auth` has it. A session serves one device and one purpose, which
   * is any text that names the request and what it acts on.
   */
  async protect<T>(
    { userId, deviceSerial, oauthScope }: Session,
    purpose: string,
    auth: JsonObject | undefined,
    action: () => Promise<T>,
    remember?: Remember,
  ): Promise<T> {
    if (oauthScope !== undefined) {
      throw forbidden(`This session cannot do that. Go to ${issuerOriginOf(this.config.settings)}${ACCOUNT_PATH}`);
    }
    const owesSecondFactor = (await this.secondFactors.owedBy(userId)) !== 'nothing';
    const others = (await Promise.all(this.others.map((proof) => proof(userId, owesSecondFactor)))).filter(
      (stage) => stage !== undefined,
    );
    const lacksPassword = others.length > 0 && (await this.accounts.find(userId))?.passwordHash === undefined;
    const isPasswordEnough = !lacksPassword && !owesSecondFactor;
    const flows = [...(isPasswordEnough ? [this.passwordLogin.stageFor(userId)] : []), ...others].map((stage) => [
      stage,
    ]);
    const requirement = { purpose: `${deviceSerial}:${sha256(purpose)}`, userId, flows, remember };
    return this.interactiveAuth.protect(requirement, auth, () => action());
  }

  /** For the steps that the spec lets an application service take unasked. */
  protectUnlessService<T>(
    session: Session,
    purpose: string,
    auth: JsonObject | undefined,
    action: () => Promise<T>,
    remember?: Remember,
  ): Promise<T> {
    return session.appServiceId === undefined ? this.protect(session, purpose, auth, action, remember) : action();
  }
}
