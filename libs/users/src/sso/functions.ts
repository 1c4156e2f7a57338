import { logOperation, sqlFunction } from '@ganglion/platform';
import { REGISTER, type NewAccount, type RegistrationRefusal } from '../accounts/functions.ts';
import registerBySsoSql from './sql/register-by-sso.sql';

export const REGISTER_BY_SSO = logOperation<NewAccount & { providerId: string; subject: string }, RegistrationRefusal>(
  sqlFunction(registerBySsoSql, REGISTER),
  REGISTER.entries,
);
