export { encryptionFunctions } from './all-functions.ts';
export { ROOM_KEY_BYTES } from './backups/functions.ts';
export { KeyBackups, type BackupInfo } from './backups/key-backups.ts';
export { backedUpKey, RoomKeys, type BackedUpKey } from './backups/room-keys.ts';
export type { BackupContents } from './backups/versions.ts';
export { E2eeModule, KeyCountsModule, KeyExchangeModule, KeyHousekeepingModule } from './e2ee.module.ts';
export { KeyErasure } from './key-erasure.ts';
export { CrossSigning } from './keys/cross-signing.ts';
export { DeviceKeys } from './keys/device-keys.ts';
export { KEY_COUNTS_CHANGED, USERS_SIGNED } from './keys/entries.ts';
export { crossSigningKey, deviceIdentity, digestOf, preKeys, USAGES } from './keys/formats.ts';
export { KeyClaims, type ClaimedKeys } from './keys/key-claims.ts';
export { KeyCounts, type DeviceKeyCounts } from './keys/key-counts.ts';
export { KeyQueries, type QueriedKeys, type SharedKeys } from './keys/key-queries.ts';
export { Signatures, type SignatureFailures } from './keys/signatures.ts';
export { SignedUsers } from './keys/signed-users.ts';
export * from './migrations/index.ts';
export { DeviceLists } from './publishing/device-lists.ts';
export {
  announcementOf,
  hasKeys,
  publishedOf,
  streamIdAt,
  updatesTo,
  type KeyEdu,
  type Published,
} from './publishing/updates.ts';
export { keyUpdate, RemoteDeviceUpdates } from './remote/remote-device-updates.ts';
export { encryptionRemoval } from './removal.ts';
export { Backlog } from './to-device/backlog.ts';
export { CONSUME_TO_DEVICE, DELETE_OUTGOING_TO_DEVICE } from './to-device/functions.ts';
export { Inboxes } from './to-device/inboxes.ts';
export { ALL_DEVICES, TO_DEVICE_SENT } from './to-device/entries.ts';
export { directToDevice, idFromSynapse, ToDeviceReceiver } from './to-device/to-device-receiver.ts';
export { ToDeviceSender } from './to-device/to-device-sender.ts';
