import { z } from 'zod';
import { path, secret, size, TABLE_NAME } from './values.ts';

/** The provider that exists without being declared. */
export const IMPLICIT_PROVIDER = 'media';

const text = z.string().min(1).optional();

const local = z.strictObject({
  base_path: path.describe('The folder. Required.'),
  create_if_missing: z.boolean().default(false).describe('Create the folder. Off, a wrong path is an error.'),
  delete_empty_directories: z.boolean().default(true).describe('Remove the folders that a deletion leaves empty.'),
  startup_check: z.boolean().default(true).describe('Refuse to start if the folder cannot be used.'),
});

const s3 = z
  .strictObject({
    url: z
      .string()
      .refine((url) => /^(s3|https?):\/\/[^/]/.test(url) && URL.canParse(url), 'expected s3://bucket/path')
      .optional()
      .describe('`s3://bucket/path`, or the HTTPS URL of a bucket. The fields below override its parts.'),
    bucket: text.describe('The bucket.'),
    region: text.describe('Its region. Unset: that in `url`, or else `us-east-1`.'),
    key: text.meta({ ...secret, description: "The access key's ID. Unset: the AWS SDK's default credential chain." }),
    secret: text.meta({ ...secret, description: 'The secret access key.' }),
    token: text.meta({ ...secret, description: 'The session token of temporary credentials.' }),
    base_path: text.describe('A prefix for every object.'),
    endpoint: z
      .string()
      .refine((url) => /^https?:\/\//.test(url) && URL.canParse(url), 'expected an http(s):// URL')
      .optional()
      .describe('The URL of a service other than AWS.'),
    multipart_threshold: size.default('100 MiB').describe('Files of this size or more are sent in parts.'),
    kms: text.describe('The ARN of a key for SSE-KMS.'),
    use_bucket_key: z.boolean().optional().describe('Use an S3 Bucket Key with `kms`.'),
    use_vhost_request: z
      .boolean()
      .optional()
      .describe('Put the bucket in the host name, not the path. Unset: as in `url`, and off with an `endpoint`.'),
    use_https: z.boolean().default(true).describe('Refuse an `http://` endpoint.'),
    startup_check: z.boolean().default(true).describe('Refuse to start if the bucket does not answer.'),
  })
  .refine(({ url, bucket }) => (url ?? bucket) !== undefined, 'expected url or bucket')
  .refine(
    ({ key, secret }) => (key === undefined) === (secret === undefined),
    'expected both key and secret, or neither',
  )
  .refine(
    ({ use_https, endpoint, url }) => !use_https || !(endpoint ?? url)?.startsWith('http:'),
    'an http:// endpoint needs use_https = false',
  );

const provider = z
  .strictObject({ local: local.optional(), s3: s3.optional() })
  .refine((given) => (given.local === undefined) !== (given.s3 === undefined), 'expected either local or s3');

export const storageSettings = {
  media_storage_providers: z
    .array(z.string())
    .min(1)
    .default([IMPLICIT_PROVIDER])
    .describe('The providers that media is read from. Unless it is declared, `media` is the folder `media.path`.'),
  store_media_on_providers: z
    .array(z.string())
    .default([])
    .describe('Those of them that new media is written to. Empty: all.'),
  storage_provider: z.record(z.string().regex(TABLE_NAME), provider).default({}),
};

export type LocalProviderSettings = z.infer<typeof local>;
export type S3ProviderSettings = z.infer<typeof s3>;

export function checkProviderNames(
  settings: z.infer<z.ZodObject<typeof storageSettings>>,
  context: z.RefinementCtx,
): void {
  const { media_storage_providers: active, store_media_on_providers: written, storage_provider: declared } = settings;
  for (const [index, name] of active.entries()) {
    if (name === IMPLICIT_PROVIDER || Object.hasOwn(declared, name)) continue;
    const message = 'no storage_provider of that name is declared';
    context.addIssue({ code: 'custom', path: ['media_storage_providers', index], message });
  }
  for (const [index, name] of written.entries()) {
    if (active.includes(name)) continue;
    const message = 'it is not in media_storage_providers';
    context.addIssue({ code: 'custom', path: ['store_media_on_providers', index], message });
  }
}
