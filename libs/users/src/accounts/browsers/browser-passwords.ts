import { forbidden, LogWriter } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { DeviceRemoval } from '../../devices/device-removal.ts';
import { LOGIN_REFUSALS } from '../../devices/sessions.ts';
import { SecondFactors } from '../../second-factors/second-factors.ts';
import { Passwords } from '../auth/passwords.ts';
import { SET_PASSWORD, type Authority } from '../functions.ts';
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
    return { userId, isMultiFactor, passwordHash: await this.set(userId, change, { browser }) };
  }

  /** For whoever has the link of that validation. The commit refuses an account that has a second factor. */
  async reset(userId: string, emailSid: string, change: Change): Promise<Renewal> {
    return { userId, passwordHash: await this.set(userId, change, { emailSid }) };
  }

  private async set(userId: string, { password, logOut }: Change, authority: Authority): Promise<string> {
    const passwordHash = await this.passwords.hash(password);
    if (logOut) await this.removal.deleteMost(userId);
    const result = await this.log.write(SET_PASSWORD, { userId, passwordHash, logOut, ...authority });
    if (result.committed) return passwordHash;
    throw result.refusal === 'logged_out' ? forbidden(LOGIN_REFUSALS.stale) : refused(result.refusal);
  }
}
