import { invalidParam, LogWriter } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Restrictions } from '../devices/account-restrictions.ts';
import { DeviceRemoval } from '../devices/device-removal.ts';
import { Passwords } from './auth/passwords.ts';
import { CHANGE_ACCOUNT } from './functions.ts';
import { refused } from './refusals.ts';

/** What is left out stays as it is. */
export interface AccountChange extends Partial<Restrictions> {
  readonly admin?: boolean;
  /** Null leaves the account without one. */
  readonly password?: string | null;
  readonly logOut?: boolean;
  readonly reactivate?: boolean;
}

/** Changes accounts with the operator's authority. */
@Injectable()
export class AccountChanges {
  constructor(
    private readonly passwords: Passwords,
    private readonly log: LogWriter,
    private readonly removal: DeviceRemoval,
  ) {}

  async apply(userId: string, { password, ...change }: AccountChange): Promise<void> {
    const passwordHash = typeof password === 'string' ? await this.passwords.hash(password) : password;
    if (change.logOut) await this.removal.deleteMost(userId);
    const result = await this.log.write(CHANGE_ACCOUNT, { ...change, userId, passwordHash });
    if (result.committed) return;
    throw result.refusal === 'final'
      ? invalidParam('That account has been erased, or its deactivation is not finished')
      : refused(result.refusal);
  }

  isPassword(password: string, hash: string | undefined): Promise<boolean> {
    return this.passwords.verify(password, hash);
  }
}
