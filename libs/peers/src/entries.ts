import type { EntryKind } from '@ganglion/platform';

export const SERVER_BLOCKED: EntryKind<{ glob: string; isBlocked: boolean }> = { name: 'server_blocked' };
