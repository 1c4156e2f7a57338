import type { Migration } from '@ganglion/platform';
import serverBlocks1 from './server-blocks-1.sql';
import serverKeys1 from './server-keys-1.sql';

export const serverKeysMigration: Migration = { name: 'server-keys-1', sql: serverKeys1 };

export const serverBlocksMigration: Migration = { name: 'server-blocks-1', sql: serverBlocks1 };
