import type { Migration } from '@ganglion/platform';
import accountChanges1 from './account-changes-1.sql';
import accountData1 from './account-data-1.sql';
import accountData2 from './account-data-2.sql';
import accountTrigrams1 from './account-trigrams-1.sql';
import accounts1 from './accounts-1.sql';
import accountsWithCapitals1 from './accounts-with-capitals-1.sql';
import allowances1 from './allowances-1.sql';
import authParameters1 from './auth-parameters-1.sql';
import deviceSettings1 from './device-settings-1.sql';
import devices1 from './devices-1.sql';
import nameTrigrams1 from './name-trigrams-1.sql';
import networkRooms1 from './network-rooms-1.sql';
import oauth1 from './oauth-1.sql';
import profileTrigrams1 from './profile-trigrams-1.sql';
import profiles1 from './profiles-1.sql';
import secondFactors1 from './second-factors-1.sql';
import rendezvous1 from './rendezvous-1.sql';
import serviceAccounts1 from './service-accounts-1.sql';
import serviceDevices1 from './service-devices-1.sql';
import serviceLogins1 from './service-logins-1.sql';
import sso1 from './sso-1.sql';
import storedServices1 from './stored-services-1.sql';

/**
 * Whatever changes an account's credentials is an operation of the log. Its lock puts them in one order with logins,
 * so each function can check first and then write.
 */
export const accountsMigration: Migration = { name: 'accounts-1', sql: accounts1 };

export const devicesMigration: Migration = { name: 'devices-1', sql: devices1 };

export const accountDataMigration: Migration = { name: 'account-data-1', sql: accountData1 };

/** `announced` is false from a change of name or avatar until the user's rooms have all been told. */
export const profilesMigration: Migration = { name: 'profiles-1', sql: profiles1 };

export const serviceAccountsMigration: Migration = { name: 'service-accounts-1', sql: serviceAccounts1 };

export const serviceDevicesMigration: Migration = { name: 'service-devices-1', sql: serviceDevices1 };

export const networkRoomsMigration: Migration = { name: 'network-rooms-1', sql: networkRooms1 };

export const ssoMigration: Migration = { name: 'sso-1', sql: sso1 };

export const accountChangesMigration: Migration = { name: 'account-changes-1', sql: accountChanges1 };

export const storedServicesMigration: Migration = { name: 'stored-services-1', sql: storedServices1 };

/**
 * MSC3890. A trigger covers every way of deleting a device, in the same commit. It is deferred until the log has its
 * entries, so that the deletion's position is not below the entry that makes workers read the user's data again.
 */
export const deviceSettingsMigration: Migration = { name: 'device-settings-1', sql: deviceSettings1 };

/**
 * Only Redis carries an entry with the data in it. Its row in the log becomes an `ACCOUNT_DATA_STALE`, which the previous
 * release knows too. As a trigger, this also covers what that release appends, and any update mends an old row.
 */
export const accountDataLogMigration: Migration = { name: 'account-data-2', sql: accountData2 };

export const authParametersMigration: Migration = { name: 'auth-parameters-1', sql: authParameters1 };

export const serviceLoginsMigration: Migration = { name: 'service-logins-1', sql: serviceLogins1 };

/** It needs no extension, and unlike `pg_trgm` it does not depend on the database's locale. */
export const nameTrigramsMigration: Migration = { name: 'name-trigrams-1', sql: nameTrigrams1 };

/** For the user directory, as is the next. It gives the same answers without them. */
export const accountTrigramsMigration: Migration = {
  name: 'account-trigrams-1',
  sql: accountTrigrams1,
  background: { kind: 'index' },
};

export const profileTrigramsMigration: Migration = {
  name: 'profile-trigrams-1',
  sql: profileTrigrams1,
  background: { kind: 'index' },
};

/** `full_at` is when the subject has its whole allowance again. It is unlogged, since losing it only forgives. */
export const allowancesMigration: Migration = { name: 'allowances-1', sql: allowances1 };

/** For the few people whose names have capitals, which only an import from Synapse brings. */
export const accountsWithCapitalsMigration: Migration = {
  name: 'accounts-with-capitals-1',
  sql: accountsWithCapitals1,
  background: { kind: 'index' },
};

/**
 * A device with a row in `oauth_sessions` got its tokens through OAuth 2.0. They are in `access_tokens`, as all others
 * are. `oauth_records` holds the requests and codes of logins in progress.
 */
export const oauthMigration: Migration = { name: 'oauth-1', sql: oauth1 };

/**
 * `has_second_factor` is on the account's row, so that a sign-in which locks that row cannot miss a first enrolment.
 * `last_step` is the time step of the last TOTP code that was accepted. `full_at` is when all guesses are back.
 */
export const secondFactorsMigration: Migration = { name: 'second-factors-1', sql: secondFactors1 };

/** `hash` is that of the session's ID, and `network` is the address that made it. The table is too small for an index. */
export const rendezvousMigration: Migration = { name: 'rendezvous-1', sql: rendezvous1 };
