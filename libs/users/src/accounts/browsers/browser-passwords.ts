import { forbidden, LogWriter } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { DeviceRemoval } from '../../devices/device-removal.ts';
import { LOGIN_REFUSALS } from '../../devices/sessions.ts';
import { SecondFactors } from '../../second-factors/second-factors.ts';
import { Passwords } from '../auth/passwords.ts';
import { SET_PASSWORD, SET_PASSWORD_IN_BROWSER } from '../functions.ts';
import { refused } from '../refusals.ts';
import type { BrowserSession, NewBrowserSession } from './browser-sessions.ts';

interface Change {
  readonly password: string;
  /** Whether to delete all of the user's devices. */
  readonly logOut: boolean;
}

type Renewal = Pick<NewBrowserSession, 'userId' | 'passwordHash' | 'isMultiFactor'>;

/** Sets passwords for the account pages. That ends every browser session, so each way gives what starts a new one. */
@Injectable()
export class BrowserPasswords {
  constructor(
    private readonly passwords: Passwords,
    private readonly factors: SecondFactors,
    private readonly removal: DeviceRemoval,
    private readonly log: LogWriter,
  ) {}

  async change({ id: browser, userId }: BrowserSession, change: Change): Promise<Renewal> {
    // The commit finds the session complete, so it has given the factor that the account had before.
    const isMultiFactor = (await this.factors.owedBy(userId)) === 'proof';
    const args = await this.prepare(userId, change);
    const { committed } = await this.log.write(SET_PASSWORD_IN_BROWSER, { ...args, browser });
    if (!committed) throw forbidden(LOGIN_REFUSALS.stale);
    return { userId, passwordHash: args.passwordHash, isMultiFactor };
  }

  /** For whoever has the link of that validation. The commit refuses an account that has a second factor. */
  async reset(userId: string, emailSid: string, change: Change): Promise<Renewal> {
    const args = await this.prepare(userId, change);
    const result = await this.log.write(SET_PASSWORD, { ...args, emailSid });
    if (!result.committed) throw refused(result.refusal);
    return { userId, passwordHash: args.passwordHash };
  }

  private async prepare(
    userId: string,
    { password, logOut }: Change,
  ): Promise<{ userId: string; passwordHash: string; logOut: boolean }> {
    const passwordHash = await this.passwords.hash(password);
    if (logOut) await this.removal.deleteMost(userId);
    return { userId, passwordHash, logOut };
  }
}
