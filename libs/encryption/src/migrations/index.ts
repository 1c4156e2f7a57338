import type { Migration } from '@ganglion/platform';
import encryptionLimits1 from './encryption-limits-1.sql';
import keyBackups1 from './key-backups-1.sql';
import keys1 from './keys-1.sql';
import keysAfterLoss1 from './keys-after-loss-1.sql';
import remoteKeys1 from './remote-keys-1.sql';
import toDevice1 from './to-device-1.sql';

/**
 * The messages of one piece of a send share its position, and a device gets one at most. Those for other servers wait
 * in `outgoing_to_device` until the federation sender moves them to its queues.
 */
export const toDeviceMigration: Migration = { name: 'to-device-1', sql: toDevice1 };

/**
 * A `digest` names what a signature on a key covers. A signature is filed under it, so that it never shows on a key
 * that replaced the one that was signed. Its `device_nid` is the device that it is on or by, and goes with that.
 *
 * A one-time key's `position` is that of its upload, and later that of its claim. It stays for a while after the claim,
 * so that a repeated upload does not bring it back.
 */
export const keysMigration: Migration = { name: 'keys-1', sql: keys1 };

/**
 * Nobody is told of a change to a backup, so these writes stay out of the log. Each statement takes a lock
 * for its user. A deleted backup keeps its row, so that its version is never given out again.
 */
export const keyBackupsMigration: Migration = { name: 'key-backups-1', sql: keyBackups1 };

/**
 * A copy of a remote user's keys has every update that arrived up to its `position`. So one that an update overtook
 * while it was being fetched is known to be stale, and needs no lock. `since` is the position at which it was fetched.
 */
export const remoteKeysMigration: Migration = { name: 'remote-keys-1', sql: remoteKeys1 };

/**
 * When a failover or a restore has lost entries of the log, what was stored before may be out of date in ways that
 * nobody will tell us of again. One-time keys may have been claimed, other servers may have changed their users'
 * devices, and a client may hold the version of a key backup that is gone.
 */
export const keysAfterLossMigration: Migration = { name: 'keys-after-loss-1', sql: keysAfterLoss1 };

/**
 * A backup's `bytes` leaves out the keys that earlier releases stored. `to_device_progress` has a row for each send
 * that is partly stored.
 *
 * Devices are deleted under the log's lock, and a stranger can fill an inbox. So a trigger takes the place of two
 * cascades: it deletes a bounded number of rows, and notes in `device_leftovers` where there may be more. Nothing reads
 * those rows, since a serial is never used again.
 */
export const encryptionLimitsMigration: Migration = { name: 'encryption-limits-1', sql: encryptionLimits1 };
