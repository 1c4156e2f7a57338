import type { Migration } from '@ganglion/platform';
import legacyMedia1 from './legacy-media-1.sql';
import media1 from './media-1.sql';
import restoredBlobs1 from './restored-blobs-1.sql';

export const mediaMigration: Migration = { name: 'media-1', sql: media1 };

/** A restore used to leave the records of thumbnails tied to the old server's storage, so that no sweep took them. */
export const restoredBlobsMigration: Migration = { name: 'restored-blobs-1', sql: restoredBlobs1 };

/** Marks the media that Synapse served without an access token, so that links to it go on working after an import. */
export const legacyMediaMigration: Migration = { name: 'legacy-media-1', sql: legacyMedia1 };
