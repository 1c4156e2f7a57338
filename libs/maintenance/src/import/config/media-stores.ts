import type { ConfigFiles } from './files.ts';
import type { Section } from './section.ts';

export interface SynapseBucket {
  readonly kind: 's3';
  readonly bucket: string;
  /** It is put before a path as it is, with or without a slash. */
  readonly prefix: string;
  readonly region: string | undefined;
  readonly endpoint: string | undefined;
  readonly isVirtualHost: boolean;
  readonly credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string } | undefined;
  /** For SSE-C. */
  readonly customerKey: string | undefined;
}

/** Somewhere that Synapse keeps files. */
export type MediaStore =
  | { readonly kind: 'folder'; readonly path: string }
  | SynapseBucket
  | { readonly kind: 'unknown'; readonly module: string };

function bucketOf(config: Section): SynapseBucket {
  const [accessKeyId, endpoint] = [config.text('access_key_id'), config.text('endpoint_url')];
  if (endpoint !== undefined && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint)))
    throw config.fault('endpoint_url', 'expected an http(s):// URL');
  return {
    kind: 's3',
    bucket: config.required('bucket'),
    prefix: config.text('prefix') ?? '',
    region: config.text('region_name'),
    endpoint,
    isVirtualHost: (config.text('addressing_style') ?? (endpoint ? 'path' : 'virtual')) === 'virtual',
    credentials:
      accessKeyId === undefined
        ? undefined
        : {
            accessKeyId,
            secretAccessKey: config.required('secret_access_key'),
            sessionToken: config.text('session_token'),
          },
    customerKey: config.text('sse_customer_key'),
  };
}

/** In the order in which Synapse looks in them. */
export function mediaStoresOf(root: Section, files: ConfigFiles): MediaStore[] {
  const folder = (path: string, setting: string): MediaStore => ({ kind: 'folder', path: files.locate(path, setting) });
  const backup = root.text('backup_media_store_path');
  const providers = root.sections('media_storage_providers').map((provider): MediaStore => {
    const [module, config] = [provider.required('module'), provider.section('config')];
    if (/^file_system$|^synapse\..*storage_provider/.test(module))
      return folder(config.required('directory'), config.nameOf('directory'));
    return module.endsWith('.S3StorageProviderBackend') ? bucketOf(config) : { kind: 'unknown', module };
  });
  return [
    folder(root.text('media_store_path') ?? 'media_store', 'media_store_path'),
    ...(backup === undefined ? [] : [folder(backup, 'backup_media_store_path')]),
    ...providers,
  ];
}
