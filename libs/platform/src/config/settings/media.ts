import { z } from 'zod';
import { duration, path, rateLimit, serverGlobs, size } from './values.ts';

const policy = z.strictObject({
  scope: z.enum(['local', 'remote', 'thumbnail']).optional(),
  accessed: duration.optional(),
  created: duration.optional(),
  space: z.preprocess((given) => (typeof given === 'number' ? String(given) : given), size).optional(),
});

export type RetentionPolicy = z.infer<typeof policy>;

export const mediaSettings = {
  allow_legacy_media: z
    .boolean()
    .default(false)
    .describe('Serve downloads and thumbnails under `/_matrix/media`, to anyone, with no access token.'),
  prevent_media_downloads_from: serverGlobs.describe('Globs of servers whose media is neither fetched nor served.'),
  allow_url_previews: z.boolean().default(false).describe('Fetch the pages that clients ask for a preview of.'),
  url_preview_max_spider_size: size.default('1 MiB').describe('How much of a page is read for its preview.'),
  media_startup_check: z
    .boolean()
    .default(true)
    .describe('At its start, `background` looks for stored files that are missing, and warns of them.'),
  prune_missing_media: z
    .boolean()
    .default(false)
    .describe('That check also forgets media whose file is gone. It never does so for a folder that is not mounted.'),
  media: z
    .strictObject({
      backend: z.enum(['filesystem']).default('filesystem').describe('S3 is set up under `storage_provider`.'),
      path: path.optional().describe('The folder of the provider `media`. Unset: `media` under `data_dir`.'),
      temp_path: path
        .optional()
        .describe("Holds files in transit if no local provider is written to. Unset: the system's temporary folder."),
      max_image_pixels: z
        .int()
        .min(1)
        .default(64_000_000)
        .describe(
          'The largest image that gets a thumbnail. An animation with more in all its frames gets a still one.',
        ),
      max_pending_uploads: z.int().min(1).default(20).describe('URIs that a user may have created and not yet filled.'),
      user_quota: size.optional().describe("The most that a user's uploads may add up to. Unset: no limit."),
      retention: z
        .array(policy)
        .refine((all) => new Set(all.map(({ scope }) => scope)).size === all.length, 'expected one policy for a scope')
        .default([])
        .describe('When media is deleted: tables of `scope`, `accessed`, `created` and `space`.'),
      directory_structure: z
        .strictObject({
          depth: z.int().min(0).max(7).default(2).meta({
            inEmptyTable: 0,
            description: 'Levels of folders in a new local provider. An empty table means 0.',
          }),
          length: z.int().min(1).max(8).default(2).describe("The length of each folder's name."),
        })
        .prefault({}),
    })
    .prefault({}),
};

export const mediaRateLimits = {
  media_upload: rateLimit('uploads, per user', 2, 200),
  media_upload_bytes: rateLimit('bytes uploaded, per user', 64 * 1024, 4 * 1024 * 1024 * 1024),
  media_fetch: rateLimit('files fetched from other servers and pages previewed, per user or address', 10, 500),
  media_fetch_bytes: rateLimit(
    'bytes fetched from other servers and for previews, per user or address',
    1024 * 1024,
    500 * 1024 * 1024,
  ),
};
