import type { EntryKind } from '@ganglion/platform';

/** An erasure is never undone. */
export const ACCOUNT_ERASED: EntryKind<{ userId: string }> = { name: 'account_erased' };
