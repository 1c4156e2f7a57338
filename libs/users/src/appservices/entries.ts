import type { EntryKind } from '@ganglion/platform';

/** It says no more, so that no token travels in the log. */
export const SERVICES_CHANGED: EntryKind<object> = { name: 'appservices' };
