import { sqlFunction } from '@ganglion/platform';
import { END_SIGN_INS } from '../devices/functions.ts';
import addSecondFactorSql from './sql/add-second-factor.sql';
import deleteSecondFactorsSql from './sql/delete-second-factors.sql';
import removeSecondFactorSql from './sql/remove-second-factor.sql';
import replaceRecoveryCodesSql from './sql/replace-recovery-codes.sql';
import resetSecondFactorsSql from './sql/reset-second-factors.sql';

// Each locks the account's row first, so changes to one account's factors take turns.
export const DELETE_SECOND_FACTORS = sqlFunction(deleteSecondFactorsSql);
export const REPLACE_RECOVERY_CODES = sqlFunction(replaceRecoveryCodesSql);
export const ADD_SECOND_FACTOR = sqlFunction(addSecondFactorSql, END_SIGN_INS, REPLACE_RECOVERY_CODES);
export const REMOVE_SECOND_FACTOR = sqlFunction(removeSecondFactorSql, DELETE_SECOND_FACTORS);
export const RESET_SECOND_FACTORS = sqlFunction(resetSecondFactorsSql, DELETE_SECOND_FACTORS, END_SIGN_INS);
