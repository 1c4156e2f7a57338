import { isMediaId, MAX_FILE_NAME_BYTES } from '@ganglion/media';
import { boundedString, CLIENT_V1, queryInteger } from '@ganglion/platform';
import { isServerName } from '@ganglion/protocol';
import { z } from 'zod';

export const CLIENT_MEDIA = `${CLIENT_V1}/media`;
/** Older clients and servers still use the older names. */
export const MEDIA_V3 = ['v3', 'r0', 'v1'].map((version) => `/_matrix/media/${version}`);

export const DOWNLOAD_PATHS = ['download/:origin/:mediaId', 'download/:origin/:mediaId/:fileName'];
export const THUMBNAIL_PATH = 'thumbnail/:origin/:mediaId';

export const fileName = boundedString(MAX_FILE_NAME_BYTES)
  .transform((name) => name.toWellFormed() || undefined)
  .optional();

export const localPath = z.object({ mediaId: z.string().refine(isMediaId, 'expected only A-Z, a-z, 0-9, _ and -') });
export const mediaPath = localPath.extend({
  origin: z.string().refine(isServerName, 'expected a server name'),
  fileName,
});
export type MediaPath = z.infer<typeof mediaPath>;

/** Python's servers and clients write `True`. */
const flag = z.stringbool({ truthy: ['true'], falsy: ['false'] });
const dimension = queryInteger.pipe(z.number().min(1).max(1_000_000));

export const downloadQuery = z.object({ timeout_ms: queryInteger.default(20_000), allow_remote: flag.default(true) });
export const thumbnailQuery = downloadQuery
  .extend({
    width: dimension,
    height: dimension,
    method: z.enum(['crop', 'scale']).default('scale'),
    animated: flag.default(false),
  })
  .transform(({ timeout_ms, allow_remote, ...thumbnail }) => ({ timeout_ms, allow_remote, thumbnail }));

export type MediaQuery = z.infer<typeof downloadQuery> & Partial<z.infer<typeof thumbnailQuery>>;
