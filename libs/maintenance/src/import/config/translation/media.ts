import { configSchema } from '@ganglion/platform';
import ipaddr from 'ipaddr.js';
import type { Section } from '../section.ts';
import { inDuration, type Translator } from './translator.ts';

const USUAL_UPLOAD_BYTES = 50 * 2 ** 20;
const LEAST_REQUEST_BYTES = 65_536;

function rangeOf(text: string): ReturnType<typeof ipaddr.parseCIDR> | undefined {
  const range = text.includes('/') ? text : `${text}/${text.includes(':') ? 128 : 32}`;
  return ipaddr.isValidCIDR(range) ? ipaddr.parseCIDR(range) : undefined;
}

function contains(outer: string, inner: string): boolean {
  const [a, b] = [rangeOf(outer), rangeOf(inner)];
  return a !== undefined && a[0].kind() === b?.[0].kind() && a[1] <= b[1] && b[0].match(a[0], a[1]);
}

/** Ganglion has one pair of lists for all its requests, where Synapse has another for previews. */
function wouldPreviewMore(root: Section): boolean {
  const denied =
    root.texts('ip_range_blacklist') ??
    root.texts('federation_ip_range_blacklist') ??
    configSchema.parse({}).ip_range_denylist;
  const [closed, open] = [
    root.texts('url_preview_ip_range_blacklist') ?? [],
    root.texts('url_preview_ip_range_whitelist') ?? [],
  ];
  const isWithin = (ranges: string[]) => (range: string) => ranges.some((outer) => contains(outer, range));
  return (
    (root.list('url_preview_url_blacklist') ?? []).length > 0 ||
    !closed.every(isWithin(denied)) ||
    !(root.texts('ip_range_whitelist') ?? []).every(isWithin(open))
  );
}

function translatePreviews({ root, set, warn }: Translator): void {
  const isWider = wouldPreviewMore(root);
  const bytes = root.bytes('max_spider_size');
  set('url_preview_max_spider_size', 'max_spider_size', bytes?.toString());
  if (!root.flag('url_preview_enabled')) return;
  if (!isWider) set('allow_url_previews', 'url_preview_enabled', true);
  else
    warn(
      'url_preview_enabled',
      'Previews are off, because they could reach what Synapse kept them from: Ganglion has no list of URLs, and one ip_range_denylist and ip_range_allowlist for all requests. Check those, then set allow_url_previews.',
    );
}

export function translateMedia(translator: Translator): void {
  const { root, config, set, warn } = translator;
  set(
    'max_request_size',
    'max_upload_size',
    Math.max(root.bytes('max_upload_size') ?? USUAL_UPLOAD_BYTES, LEAST_REQUEST_BYTES),
  );
  set('media.max_image_pixels', 'max_image_pixels', root.bytes('max_image_pixels'));
  set('media.max_pending_uploads', 'max_pending_media_uploads', root.number('max_pending_media_uploads'));
  set('prevent_media_downloads_from', 'prevent_media_downloads_from', root.texts('prevent_media_downloads_from'));
  if (root.flag('enable_authenticated_media') === false) set('allow_legacy_media', 'enable_authenticated_media', true);
  const accessed = inDuration(root.section('media_retention').milliseconds('remote_media_lifetime'));
  set('media.retention', 'media_retention.remote_media_lifetime', accessed && [{ scope: 'remote', accessed }]);
  if (config.mediaStores.some(({ kind }) => kind === 's3'))
    warn(
      'media_storage_providers',
      "Synapse's bucket is only read. The files are copied to Ganglion's own storage, which is a folder unless you set a storage_provider first.",
    );
  translatePreviews(translator);
}
