import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import type { Restrictions } from '../devices/account-restrictions.ts';
import { loggedOut, RESTRICTIONS_CHANGED, TOKENS_REVOKED } from '../devices/entries.ts';
import { END_SIGN_INS, NOTE_DEVICE_LIST_CHANGE } from '../devices/functions.ts';
import { DELETE_SECOND_FACTORS } from '../second-factors/functions.ts';
import { ACCOUNT_ERASED } from './entries.ts';
import addEmailSql from './sql/add-email.sql';
import attachEmailSql from './sql/attach-email.sql';
import changeAccountSql from './sql/change-account.sql';
import deactivateSql from './sql/deactivate.sql';
import emailRefusalSql from './sql/email-refusal.sql';
import isUsableSql from './sql/is-usable.sql';
import registerForServiceSql from './sql/register-for-service.sql';
import registerSql from './sql/register.sql';
import setPasswordSql from './sql/set-password.sql';

export const IS_USABLE = sqlFunction(isUsableSql);
const EMAIL_REFUSAL = sqlFunction(emailRefusalSql);
const ATTACH_EMAIL = sqlFunction(attachEmailSql);

export interface NewAccount {
  readonly userId: string;
  readonly passwordHash?: string;
  readonly admin?: boolean;
  readonly guest?: boolean;
  readonly upgrade?: boolean;
  /** A setup token or an admin's token, which the same commit uses up. */
  readonly tokenHash?: string;
  /** A confirmed validation, whose address the same commit adds. */
  readonly emailSid?: string;
}

type EmailRefusal = 'email_unconfirmed' | 'email_in_use';
export type RegistrationRefusal = 'taken' | 'token_spent' | EmailRefusal;

export const REGISTER = logOperation<NewAccount, RegistrationRefusal>(
  sqlFunction(registerSql, ATTACH_EMAIL, EMAIL_REFUSAL, IS_USABLE),
  ({ userId, upgrade }) =>
    // Every replica must forget that the upgraded user's sessions are a guest's.
    upgrade ? [entry(TOKENS_REVOKED, { userId })] : [],
);

export const REGISTER_FOR_SERVICE = logOperation<NewAccount & { appServiceId: string }, RegistrationRefusal>(
  sqlFunction(registerForServiceSql, REGISTER),
  REGISTER.entries,
);

export const ADD_EMAIL = logOperation<{ userId: string; emailSid: string }, 'deactivated' | EmailRefusal>(
  sqlFunction(addEmailSql, ATTACH_EMAIL, EMAIL_REFUSAL),
  () => [],
);

/** What allows a change of password. The commit checks that it still holds. */
export type Authority = { device: number } | { browser: string } | { emailSid: string };

export const SET_PASSWORD = logOperation<
  { userId: string; passwordHash: string; logOut: boolean } & Authority,
  'logged_out' | 'email_unconfirmed' | 'second_factor'
>(sqlFunction(setPasswordSql, END_SIGN_INS, NOTE_DEVICE_LIST_CHANGE), ({ userId, logOut }) =>
  logOut ? loggedOut(userId) : [],
);

/** What is left out stays as it is. */
export const CHANGE_ACCOUNT = logOperation<
  Partial<Restrictions> & {
    userId: string;
    admin?: boolean;
    passwordHash?: string | null;
    logOut?: boolean;
    reactivate?: boolean;
  },
  'unknown' | 'deactivated' | 'final'
>(sqlFunction(changeAccountSql, END_SIGN_INS, NOTE_DEVICE_LIST_CHANGE), ({ userId, logOut }) => [
  ...(logOut ? loggedOut(userId) : []),
  entry(RESTRICTIONS_CHANGED, { userId }),
]);

export const DEACTIVATE = logOperation<{ userId: string; erase: boolean }, 'unknown'>(
  sqlFunction(deactivateSql, DELETE_SECOND_FACTORS, END_SIGN_INS, NOTE_DEVICE_LIST_CHANGE),
  ({ userId, erase }) => [...loggedOut(userId), ...(erase ? [entry(ACCOUNT_ERASED, { userId })] : [])],
);
