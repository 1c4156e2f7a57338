import { entry, fromColumn, logOperation, sqlFunction } from '@ganglion/platform';
import { DEVICE_LIST_CHANGED, loggedOut, TOKENS_REVOKED } from './entries.ts';
import type { Connection } from './last-seen.ts';
import addTokensSql from './sql/add-tokens.sql';
import claimTransactionSql from './sql/claim-transaction.sql';
import createDeviceSql from './sql/create-device.sql';
import deleteDevicesSql from './sql/delete-devices.sql';
import endSignInsSql from './sql/end-sign-ins.sql';
import loginSql from './sql/login.sql';
import logoutSql from './sql/logout.sql';
import noteDeviceListChangeSql from './sql/note-device-list-change.sql';
import recordTransactionSql from './sql/record-transaction.sql';
import refreshSql from './sql/refresh.sql';
import renameDeviceSql from './sql/rename-device.sql';
import type { StoredTokens } from './stored-tokens.ts';

export const NOTE_DEVICE_LIST_CHANGE = sqlFunction(noteDeviceListChangeSql);
export const CLAIM_TRANSACTION = sqlFunction(claimTransactionSql);
export const RECORD_TRANSACTION = sqlFunction(recordTransactionSql);
export const END_SIGN_INS = sqlFunction(endSignInsSql);
export const ADD_TOKENS = sqlFunction(addTokensSql);

export interface NewLogin {
  userId: string;
  passwordHash: string | undefined;
  deviceId: string;
  displayName: string | null;
  tokens: StoredTokens;
  from: Connection;
}

export const LOGIN = logOperation<NewLogin, 'stale' | 'key'>(
  sqlFunction(loginSql, ADD_TOKENS, NOTE_DEVICE_LIST_CHANGE),
  ({ userId, deviceId }) => loggedOut(userId, fromColumn(deviceId)),
);

/** Refuses a refresh token that is gone. */
export const REFRESH = logOperation<
  { refreshHash: string; tokens: StoredTokens },
  true,
  [owner: { userId: string; deviceId: string }]
>(sqlFunction(refreshSql, ADD_TOKENS), (_, owner) => [entry(TOKENS_REVOKED, owner)]);

/** Of the device with that serial, or with none of all the user's. */
export const LOGOUT = logOperation<{ userId: string; device?: number }, never, [deviceId?: string]>(
  sqlFunction(logoutSql, END_SIGN_INS, NOTE_DEVICE_LIST_CHANGE),
  ({ userId }, deviceId) => loggedOut(userId, deviceId),
);

export const CREATE_DEVICE = logOperation<
  { userId: string; deviceId: string; displayName: string | undefined },
  'exists' | 'key'
>(sqlFunction(createDeviceSql, NOTE_DEVICE_LIST_CHANGE), ({ userId }) => [entry(DEVICE_LIST_CHANGED, { userId })]);

/** Refuses a device that does not exist. */
export const RENAME_DEVICE = logOperation<{ userId: string; deviceId: string; displayName: string }, true>(
  sqlFunction(renameDeviceSql, NOTE_DEVICE_LIST_CHANGE),
  ({ userId }) => [entry(DEVICE_LIST_CHANGED, { userId })],
);

/** Refuses if none of them exists. */
export const DELETE_DEVICES = logOperation<{ userId: string; deviceIds: readonly string[] }, true>(
  sqlFunction(deleteDevicesSql, NOTE_DEVICE_LIST_CHANGE),
  ({ userId }) => loggedOut(userId),
);
