import { LogWriter, MatrixError } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { DeviceRemoval } from '../../devices/device-removal.ts';
import type { Session } from '../../devices/session.ts';
import { SecondFactors } from '../../second-factors/second-factors.ts';
import { EMAIL_TYPE, EmailValidations } from '../email/email-validations.ts';
import { Mailer } from '../email/mailer.ts';
import { SET_PASSWORD, type Authority } from '../functions.ts';
import { refused } from '../refusals.ts';
import { InteractiveAuth, type Remember } from './interactive-auth.ts';
import { Passwords, type NewPassword } from './passwords.ts';
import { Reauthentication } from './reauthentication.ts';

export const RESET_PURPOSE = 'reset_password';

export interface PasswordChange {
  readonly password: NewPassword;
  /** Whether to delete the user's other devices. */
  readonly logOut: boolean;
  readonly auth: JsonObject | undefined;
  readonly remember?: Remember;
}

/** A new password also ends the account's login tokens and reset links. */
@Injectable()
export class PasswordChanges {
  constructor(
    private readonly passwords: Passwords,
    private readonly reauthentication: Reauthentication,
    private readonly interactiveAuth: InteractiveAuth,
    private readonly validations: EmailValidations,
    private readonly mailer: Mailer,
    private readonly log: LogWriter,
    private readonly removal: DeviceRemoval,
    private readonly factors: SecondFactors,
  ) {}

  /** For a user who knows the old password. */
  change(session: Session, change: PasswordChange): Promise<void> {
    const set = (): Promise<void> => this.set(session.userId, change, { device: session.deviceSerial });
    return this.reauthentication.protect(session, 'change_password', change.auth, set, change.remember);
  }

  /** For a user who can read the mail of one of the account's addresses. */
  reset(change: PasswordChange): Promise<void> {
    if (!this.mailer.enabled) {
      throw new MatrixError(401, 'M_MISSING_TOKEN', 'This server sends no email. Log in to change the password.');
    }
    const requirement = {
      purpose: RESET_PURPOSE,
      flows: [[this.validations.stageFor('password')]],
      remember: change.remember,
    };
    return this.interactiveAuth.protect(requirement, change.auth, async ({ [EMAIL_TYPE]: emailSid = '' }) => {
      const userId = await this.validations.ownerOf(emailSid);
      if (userId === undefined) throw refused('email_not_found');
      if ((await this.factors.owedBy(userId)) === 'proof') throw refused('second_factor');
      await this.set(userId, change, { emailSid });
    });
  }

  private async set(userId: string, { password, logOut }: PasswordChange, authority: Authority): Promise<void> {
    const passwordHash = await this.passwords.hash(password);
    if (logOut) await this.removal.deleteMost(userId, 'device' in authority ? authority.device : undefined);
    const result = await this.log.write(SET_PASSWORD, { userId, passwordHash, logOut, ...authority });
    if (!result.committed) throw refused(result.refusal);
  }
}
