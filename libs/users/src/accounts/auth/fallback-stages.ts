import { invalidParam } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { EmailValidations } from '../email/email-validations.ts';
import type { EmailPurpose } from '../email/messages.ts';
import { RegistrationPolicy } from '../registration/registration-policy.ts';
import { AuthSessions, type AuthSession } from './auth-sessions.ts';
import { comesNext, DUMMY_STAGE, type AuthStage } from './interactive-auth.ts';
import { RESET_PURPOSE } from './password-changes.ts';
import { PasswordLogin } from './password-login.ts';

/** One stage of a session, for a web page that completes it in the client's stead. */
export interface FallbackStage {
  readonly done: boolean;
  readonly userId: string | undefined;
  /** What an email that is sent for this session confirms. */
  readonly emailPurpose: EmailPurpose;
  /** Throws what the stage's check throws. */
  readonly complete: (auth: JsonObject) => Promise<void>;
}

const emailPurposeOf = ({ purpose }: AuthSession): EmailPurpose =>
  purpose === RESET_PURPOSE ? 'password' : 'register';

@Injectable()
export class FallbackStages {
  constructor(
    private readonly sessions: AuthSessions,
    private readonly passwordLogin: PasswordLogin,
    private readonly policy: RegistrationPolicy,
    private readonly validations: EmailValidations,
  ) {}

  async open(sessionId: string, type: string): Promise<FallbackStage> {
    const session = await this.sessions.require(sessionId);
    const done = Object.hasOwn(session.proofs, type);
    const stage = this.stagesFor(session).find((each) => each.type === type);
    if (stage === undefined || !(done || comesNext(session, type))) {
      throw invalidParam('That type of authentication is not offered');
    }
    return {
      done,
      userId: session.userId,
      emailPurpose: emailPurposeOf(session),
      complete: async (auth) => this.sessions.addProof(sessionId, type, await stage.check(auth)),
    };
  }

  private stagesFor(session: AuthSession): AuthStage[] {
    if (session.userId !== undefined) return [this.passwordLogin.stageFor(session.userId)];
    return [DUMMY_STAGE, this.policy.tokenStage, this.validations.stageFor(emailPurposeOf(session))];
  }
}
