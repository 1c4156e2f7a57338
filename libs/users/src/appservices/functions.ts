import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { SERVICES_CHANGED } from './entries.ts';
import registerAppserviceSql from './sql/register-appservice.sql';
import removeAppserviceSql from './sql/remove-appservice.sql';

export interface StoredService {
  readonly id: string;
  readonly tokenHash: string;
  /** The registration's YAML, with a placeholder for its `as_token`. */
  readonly document: string;
  readonly replaces: boolean;
}

/** The refusal names what another service has too. */
export const REGISTER_APPSERVICE = logOperation<StoredService, 'id' | 'as_token'>(
  sqlFunction(registerAppserviceSql),
  () => [entry(SERVICES_CHANGED, {})],
);

/** Refuses a service that does not exist. */
export const REMOVE_APPSERVICE = logOperation<{ id: string }, true>(sqlFunction(removeAppserviceSql), () => [
  entry(SERVICES_CHANGED, {}),
]);
