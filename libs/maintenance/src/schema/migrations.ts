import { adminMigration, repeatCleanUpMigration, reportEvidenceMigration, reportsMigration } from '@ganglion/admin';
import { serviceCursorsMigration } from '@ganglion/bridges';
import {
  keyBackupsMigration,
  keysAfterLossMigration,
  keysMigration,
  remoteKeysMigration,
  toDeviceMigration,
} from '@ganglion/encryption';
import { growingExtremitiesMigration, receivedTransactionsMigration, sendingMigration } from '@ganglion/federation';
import { mediaMigration, restoredBlobsMigration } from '@ganglion/media';
import { pusherDeliveryMigration, pushersMigration, pushQueueMigration } from '@ganglion/notifications';
import { serverBlocksMigration, serverKeysMigration } from '@ganglion/peers';
import {
  backgroundStateMigration,
  identityMigration,
  installFunctions,
  leasesMigration,
  linkOperationsMigration,
  logGapsMigration,
  logLifeMigration,
  logMigration,
  schemaFloorMigration,
  type Migration,
} from '@ganglion/platform';
import { delayedEventsMigration, roomBlocksMigration, roomsMigration } from '@ganglion/rooms';
import { slidingSyncMigration } from '@ganglion/sync';
import { filtersMigration, receiptsMigration, searchMigration, searchRevisionMigration } from '@ganglion/timeline';
import {
  accountChangesMigration,
  accountDataLogMigration,
  accountDataMigration,
  accountsMigration,
  authParametersMigration,
  deviceSettingsMigration,
  devicesMigration,
  networkRoomsMigration,
  profilesMigration,
  serviceAccountsMigration,
  serviceDevicesMigration,
  serviceLoginsMigration,
  ssoMigration,
  storedServicesMigration,
} from '@ganglion/users';
import { sqlFunctions } from './functions.ts';

/** Every subject's migrations, in the order in which they run. New ones go at the end, before the functions. */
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
  linkOperationsMigration,
  serviceAccountsMigration,
  serviceDevicesMigration,
  networkRoomsMigration,
  ssoMigration,
  serviceCursorsMigration,
  pusherDeliveryMigration,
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
  growingExtremitiesMigration,
  backgroundStateMigration,
  schemaFloorMigration,
  installFunctions(sqlFunctions),
];
