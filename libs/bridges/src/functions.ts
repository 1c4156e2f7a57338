import { logOperation, sqlFunction } from '@ganglion/platform';
import { REGISTER_APPSERVICE, REMOVE_APPSERVICE, type StoredService } from '@ganglion/users';
import registerBridgeSql from './sql/register-bridge.sql';
import removeBridgeSql from './sql/remove-bridge.sql';

/**
 * Registers a service, and gives it a cursor if it `listens`. One that replaces another goes on from where that was.
 */
export const REGISTER_BRIDGE = logOperation<StoredService & { listens: boolean }, 'id' | 'as_token'>(
  sqlFunction(registerBridgeSql, REGISTER_APPSERVICE),
  REGISTER_APPSERVICE.entries,
);

export const REMOVE_BRIDGE = logOperation<{ id: string }, true>(
  sqlFunction(removeBridgeSql, REMOVE_APPSERVICE),
  REMOVE_APPSERVICE.entries,
);
