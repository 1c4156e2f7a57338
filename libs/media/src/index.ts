export { Blobs } from './blobs.ts';
export { essenceOf, MAX_FILE_NAME_BYTES } from './descriptions.ts';
export { Downloads, type Download } from './downloads.ts';
export { MediaHousekeepingModule } from './housekeeping.module.ts';
export { MediaModule } from './media.module.ts';
export { UrlPreviews } from './previews/url-previews.ts';
export type { ThumbnailSize } from './thumbnails/images.ts';
export { Uploads } from './uploads.ts';
