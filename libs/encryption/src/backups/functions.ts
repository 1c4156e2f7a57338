import { sqlFunction } from '@ganglion/platform';
import createKeyBackupSql from './sql/create-key-backup.sql';
import deleteKeyBackupSql from './sql/delete-key-backup.sql';
import deleteRoomKeysSql from './sql/delete-room-keys.sql';
import eraseKeyBackupsSql from './sql/erase-key-backups.sql';
import lockKeyBackupsSql from './sql/lock-key-backups.sql';
import readRoomKeysSql from './sql/read-room-keys.sql';
import roomKeyBytesSql from './sql/room-key-bytes.sql';
import storeRoomKeysSql from './sql/store-room-keys.sql';

const LOCK_KEY_BACKUPS = sqlFunction(lockKeyBackupsSql);
export const ROOM_KEY_BYTES = sqlFunction(roomKeyBytesSql);
export const CREATE_KEY_BACKUP = sqlFunction(createKeyBackupSql, LOCK_KEY_BACKUPS);
export const READ_ROOM_KEYS = sqlFunction(readRoomKeysSql);
export const STORE_ROOM_KEYS = sqlFunction(storeRoomKeysSql, LOCK_KEY_BACKUPS, ROOM_KEY_BYTES);
export const DELETE_ROOM_KEYS = sqlFunction(deleteRoomKeysSql, LOCK_KEY_BACKUPS, ROOM_KEY_BYTES);
export const DELETE_KEY_BACKUP = sqlFunction(deleteKeyBackupSql, LOCK_KEY_BACKUPS);
export const ERASE_KEY_BACKUPS = sqlFunction(eraseKeyBackupsSql, LOCK_KEY_BACKUPS);
