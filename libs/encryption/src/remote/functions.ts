import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { DEVICE_LIST_CHANGED, NOTE_DEVICE_LIST_CHANGE } from '@ganglion/users';
import type { RemoteKey } from './formats.ts';
import remoteDeviceSql from './sql/remote-device.sql';
import storeRemoteDeviceListSql from './sql/store-remote-device-list.sql';

export const STORE_REMOTE_DEVICE_LIST = sqlFunction(storeRemoteDeviceListSql);

/** A change to one device, or else only that the list has changed in some way. */
export type RemoteDeviceChange = { userId: string } & (
  | { deviceId: string; streamId: number; prevIds: readonly number[]; keys: readonly RemoteKey[]; maxKeys: number }
  | { isEmptyList: boolean }
);

/** Refuses to announce an empty list of which there is no copy. */
export const CHANGE_REMOTE_DEVICE = logOperation<RemoteDeviceChange, true>(
  sqlFunction(remoteDeviceSql, NOTE_DEVICE_LIST_CHANGE),
  ({ userId }) => [entry(DEVICE_LIST_CHANGED, { userId })],
);
