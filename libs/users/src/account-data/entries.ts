import type { EntryKind } from '@ganglion/platform';

/** The room ID of data that belongs to no room. */
export const GLOBAL = '';

export const ACCOUNT_DATA_SET: EntryKind<{ userId: string; roomId: string; type: string; json: string }> = {
  name: 'account_data',
  concerns: ({ userId }) => [userId],
};

/** The user's data has changed or gone, and is to be read again. With `isSet`, only what was set at this position is. */
export const ACCOUNT_DATA_STALE: EntryKind<{ userId: string; isSet?: true }> = { name: 'account_data_erased' };
