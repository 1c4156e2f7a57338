import { sqlFunction } from '../database/sql-function.ts';
import type { NewEntry } from './entry.ts';
import { logOperation } from './log-operation.ts';
import announceSql from './sql/announce.sql';
import logAppendSql from './sql/log-append.sql';
import logBeginLifeSql from './sql/log-begin-life.sql';
import logLinkOperationsSql from './sql/log-link-operations.sql';
import logResumeSql from './sql/log-resume.sql';

export const LOG_LINK_OPERATIONS = sqlFunction(logLinkOperationsSql);
export const LOG_APPEND = sqlFunction(logAppendSql);
export const LOG_BEGIN_LIFE = sqlFunction(logBeginLifeSql);
export const LOG_RESUME = sqlFunction(logResumeSql, LOG_BEGIN_LIFE);

/** For an entry that tells of what is committed already. */
export const ANNOUNCE = logOperation<Record<string, never>, never, [NewEntry]>(sqlFunction(announceSql), (_, entry) => [
  entry,
]);
