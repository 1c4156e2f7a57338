import { entry, fromColumn, logOperation, sqlFunction } from '@ganglion/platform';
import { ACCOUNT_DATA_SET, ACCOUNT_DATA_STALE } from './entries.ts';
import accountDataSql from './sql/account-data.sql';
import eraseAccountDataSql from './sql/erase-account-data.sql';

/** Longer content does not go through Redis to every worker. Those that want it read it. */
const MAX_CARRIED_CHARACTERS = 32 * 1024;

/** With `replaces`, it refuses unless that is the position of the stored content, and gives the one that is. */
export const SET_ACCOUNT_DATA = logOperation<
  { userId: string; roomId: string; type: string; json: string; replaces: number | undefined },
  number
>(sqlFunction(accountDataSql), ({ userId, roomId, type, json }) => [
  json.length > MAX_CARRIED_CHARACTERS
    ? entry(ACCOUNT_DATA_STALE, { userId, isSet: true })
    : entry(ACCOUNT_DATA_SET, { userId, roomId, type: fromColumn(type), json }),
]);

export const ERASE_ACCOUNT_DATA = logOperation<{ userId: string }>(sqlFunction(eraseAccountDataSql), (args) => [
  entry(ACCOUNT_DATA_STALE, args),
]);
