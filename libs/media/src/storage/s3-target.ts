import { StartupError, type S3ProviderSettings } from '@ganglion/platform';

export interface S3Target {
  readonly bucket: string;
  /** Empty, or ending in a slash. */
  readonly prefix: string;
  readonly region: string;
  /** Nothing for AWS. */
  readonly endpoint: string | undefined;
  readonly isVirtualHost: boolean;
}

const AWS_HOST = /^(?:(.+)\.)?s3(?:[.-]([a-z0-9-]+))?\.amazonaws\.com$/;

function fromUrl(text: string): Partial<S3Target> {
  const { protocol, hostname, origin, pathname } = new URL(text);
  const [, first = '', ...rest] = pathname.split('/').map(decodeURIComponent);
  const whole = [first, ...rest].join('/');
  if (protocol === 's3:') return { bucket: hostname, prefix: whole };
  const [aws, bucket, region] = AWS_HOST.exec(hostname) ?? [];
  if (bucket !== undefined) return { bucket, prefix: whole, region, isVirtualHost: true };
  return { bucket: first, prefix: rest.join('/'), region, endpoint: aws ? undefined : origin, isVirtualHost: false };
}

/** Where a provider's objects are: its `url`, under the fields that are set beside it. */
export function s3TargetOf(name: string, settings: S3ProviderSettings): S3Target {
  const url = settings.url === undefined ? {} : fromUrl(settings.url);
  const bucket = settings.bucket ?? url.bucket;
  if (!bucket) throw new StartupError(`storage_provider.${name}.s3.url names no bucket.`);
  const endpoint = settings.endpoint ?? url.endpoint;
  const folders = (settings.base_path ?? url.prefix ?? '').split('/').filter(Boolean);
  return {
    bucket,
    prefix: folders.map((folder) => `${folder}/`).join(''),
    region: settings.region ?? url.region ?? 'us-east-1',
    endpoint,
    isVirtualHost: settings.use_vhost_request ?? url.isVirtualHost ?? endpoint === undefined,
  };
}
