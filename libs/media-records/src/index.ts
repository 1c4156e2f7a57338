export { BlobRecords, type BlobRecord } from './blob-records.ts';
export { Catalogue, type MediaEntry } from './catalogue.ts';
export { MediaRecords, type Content, type MediaRecord } from './media-records.ts';
export { mediaMigration, restoredBlobsMigration } from './migration.ts';
export { formatMxc, isMediaId, parseMxc, type Mxc } from './mxc.ts';
export { PreviewRecords } from './preview-records.ts';
export { Removals, type Removed, type Scope, type Selection } from './removals.ts';
export { ThumbnailRecords, type Thumbnail } from './thumbnail-records.ts';
export { UploadRecords, type UploadOutcome } from './upload-records.ts';
