import { entry, type EntryKind, type NewEntry } from '@ganglion/platform';

/** An admin has changed the account. */
export const RESTRICTIONS_CHANGED: EntryKind<{ userId: string }> = { name: 'standing_changed' };

/** What is known of the tokens of one device, or with no device ID of all the user's devices, no longer holds. */
export const TOKENS_REVOKED: EntryKind<{ userId: string; deviceId?: string }> = { name: 'tokens_revoked' };

/**
 * Others are to fetch this user's devices and keys again. The operation that writes it also calls the SQL function
 * `note_device_list_change`, with a position of its own.
 */
export const DEVICE_LIST_CHANGED: EntryKind<{ userId: string }> = { name: 'device_list' };

/** That one of the user's devices, or with no device ID any of them, has gone or has logged in again. */
export const loggedOut = (userId: string, deviceId?: string): NewEntry[] => [
  entry(DEVICE_LIST_CHANGED, { userId }),
  entry(TOKENS_REVOKED, { userId, deviceId }),
];
