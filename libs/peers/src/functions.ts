import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { SERVER_BLOCKED } from './entries.ts';
import blockServerSql from './sql/block-server.sql';

export const BLOCK_SERVER = logOperation<{ glob: string; isBlocked: boolean }>(sqlFunction(blockServerSql), (args) => [
  entry(SERVER_BLOCKED, args),
]);
