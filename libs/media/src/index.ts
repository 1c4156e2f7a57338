export { MediaAdminModule } from './admin/admin.module.ts';
export { type Deleted } from './admin/deletions.ts';
export { MediaAdmin } from './admin/media-admin.ts';
export { Retention } from './admin/retention.ts';
export { StorageAdmin } from './admin/storage-admin.ts';
export { StorageCheck } from './admin/storage-check.ts';
export { StorageSync } from './admin/storage-sync.ts';
export { Blobs } from './blobs.ts';
export { contentTypeFrom, essenceOf, MAX_FILE_NAME_BYTES } from './descriptions.ts';
export { Downloads, type Download } from './downloads.ts';
export { MediaHousekeepingModule } from './housekeeping.module.ts';
export { MediaModule } from './media.module.ts';
export * from './migrations/index.ts';
export { UrlPreviews } from './previews/url-previews.ts';
export { BlobRecords, type BlobRecord } from './records/blob-records.ts';
export { Catalogue, type MediaEntry } from './records/catalogue.ts';
export { MediaRecords, type Content, type MediaRecord } from './records/media-records.ts';
export { formatMxc, isMediaId, parseMxc, type Mxc } from './records/mxc.ts';
export { PreviewRecords } from './records/preview-records.ts';
export { Removals, type Removed, type Scope, type Selection } from './records/removals.ts';
export { ThumbnailRecords, type Thumbnail } from './records/thumbnail-records.ts';
export { UploadRecords, type UploadOutcome } from './records/upload-records.ts';
export { mediaRemoval } from './removal.ts';
export { compare } from './storage/compare.ts';
export { flush } from './storage/files.ts';
export {
  isDigest,
  isKey,
  type ByteRange,
  type LocalFile,
  type Provider,
  type StoredObject,
} from './storage/provider.ts';
export { Providers } from './storage/providers.ts';
export { spool, sweepSpool, type SpooledFile } from './storage/spool.ts';
export { Uploads } from './uploads.ts';
