import { accountDataLogMigration, accountDataMigration, deviceSettingsMigration } from '@ganglion/account-data';
import {
  accountChangesMigration,
  accountsMigration,
  authParametersMigration,
  serviceAccountsMigration,
} from '@ganglion/accounts';
import { adminMigration } from '@ganglion/admin';
import { networkRoomsMigration, serviceCursorsMigration, storedServicesMigration } from '@ganglion/appservices';
import { delayedEventsMigration } from '@ganglion/delayed-events';
import { devicesMigration, serviceDevicesMigration, serviceLoginsMigration } from '@ganglion/devices';
import { keyBackupsMigration, keysAfterLossMigration, keysMigration, remoteKeysMigration } from '@ganglion/e2ee';
import { receivedTransactionsMigration } from '@ganglion/edus';
import { serverBlocksMigration, serverKeysMigration } from '@ganglion/federation';
import { mediaMigration, restoredBlobsMigration } from '@ganglion/media-records';
import {
  identityMigration,
  leasesMigration,
  logGapsMigration,
  logLifeMigration,
  logMigration,
  type Migration,
} from '@ganglion/platform';
import { repeatCleanUpMigration } from '@ganglion/lifecycle';
import { growingHolesMigration } from '@ganglion/graph';
import { profilesMigration } from '@ganglion/profiles';
import { pushersMigration, pusherStandingMigration } from '@ganglion/push';
import { pushQueueMigration } from '@ganglion/pushing';
import { receiptsMigration } from '@ganglion/receipts';
import { reportEvidenceMigration, reportsMigration } from '@ganglion/reports';
import { roomBlocksMigration, roomsMigration } from '@ganglion/rooms';
import { searchMigration, searchRevisionMigration } from '@ganglion/search';
import { sendingMigration } from '@ganglion/sending';
import { ssoMigration } from '@ganglion/sso';
import { slidingSyncMigration } from '@ganglion/syncing';
import { filtersMigration } from '@ganglion/timeline';
import { toDeviceMigration } from '@ganglion/to-device';

/** Every library's migrations, in the order in which they run. New ones go at the end. */
export const migrations: readonly Migration[] = [
  identityMigration,
  logMigration,
  leasesMigration,
  serverKeysMigration,
  accountsMigration,
  devicesMigration,
  toDeviceMigration,
  keysMigration,
  keyBackupsMigration,
  roomsMigration,
  filtersMigration,
  accountDataMigration,
  profilesMigration,
  receiptsMigration,
  pushersMigration,
  searchMigration,
  reportsMigration,
  remoteKeysMigration,
  receivedTransactionsMigration,
  sendingMigration,
  mediaMigration,
  slidingSyncMigration,
  delayedEventsMigration,
  { name: 'link-operations-1', sql: 'select log_link_operations()' },
  serviceAccountsMigration,
  serviceDevicesMigration,
  networkRoomsMigration,
  ssoMigration,
  serviceCursorsMigration,
  pusherStandingMigration,
  pushQueueMigration,
  logGapsMigration,
  adminMigration,
  accountChangesMigration,
  roomBlocksMigration,
  serverBlocksMigration,
  storedServicesMigration,
  deviceSettingsMigration,
  logLifeMigration,
  keysAfterLossMigration,
  restoredBlobsMigration,
  reportEvidenceMigration,
  repeatCleanUpMigration,
  searchRevisionMigration,
  accountDataLogMigration,
  authParametersMigration,
  serviceLoginsMigration,
  growingHolesMigration,
];
