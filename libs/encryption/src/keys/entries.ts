import type { EntryKind } from '@ganglion/platform';

/** One-time or fallback keys of this device were uploaded or claimed. */
export const KEY_COUNTS_CHANGED: EntryKind<{ userId: string; deviceSerial: number }> = {
  name: 'key_counts',
  concerns: ({ userId }) => [userId],
};

/** This user signed other users' master keys. Nobody else can see those signatures, so nobody else is told. */
export const USERS_SIGNED: EntryKind<{ userId: string }> = { name: 'users_signed' };
