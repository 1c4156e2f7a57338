import {
  Config,
  forbidden,
  invalidParam,
  JsonText,
  MatrixError,
  Metrics,
  Outbound,
  OutboundError,
  parseSize,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { Blobs } from '../blobs.ts';
import { FetchLimits } from '../fetch-limits.ts';
import { limited } from '../limited.ts';
import { MediaRecords } from '../records/media-records.ts';
import { formatMxc } from '../records/mxc.ts';
import { PreviewRecords } from '../records/preview-records.ts';
import { SharedWork } from '../shared-work.ts';
import { contentTypeOf, inspect } from '../thumbnails/images.ts';
import { newMxc } from '../uploads.ts';
import { asFarAsItGoes, decoded, peek, startOf } from './body.ts';
import { decodePage, parsePage } from './page.ts';
import { kindOf, SNIFFED_BYTES } from './sniffing.ts';

const AT_ONCE = 32;
const TIMEOUT_MS = 15_000;
/** As in the Fetch standard. */
const MAX_REDIRECTS = 20;
const MAX_IMAGE_BYTES = 10 * 1024 * 1024;
const IMAGE_KEPT_MS = 7 * 24 * 60 * 60 * 1000;
/** Many sites give their OpenGraph data only to what calls itself a bot. */
const HEADERS = {
  'user-agent': 'Ganglion (bot; URL previews)',
  accept: 'text/html, application/xhtml+xml, image/*;q=0.9, */*;q=0.8',
  'accept-encoding': 'identity',
  'accept-language': 'en, *;q=0.5',
};

interface Resource {
  /** Where the redirects ended. */
  readonly url: string;
  readonly contentType: string;
  readonly body: AsyncIterable<Buffer>;
}

@Injectable()
export class UrlPreviews {
  private readonly work: SharedWork<string>;

  constructor(
    private readonly config: Config,
    private readonly outbound: Outbound,
    private readonly blobs: Blobs,
    private readonly media: MediaRecords,
    private readonly records: PreviewRecords,
    private readonly limits: FetchLimits,
    metrics: Metrics,
  ) {
    this.work = new SharedWork(metrics, 'url_previews', AT_ONCE);
  }

  async preview(given: string, userId: string): Promise<JsonText> {
    if (!this.config.settings.allow_url_previews) throw forbidden('This server does not preview URLs');
    const parsed = URL.parse(given);
    if (parsed?.protocol !== 'https:' && parsed?.protocol !== 'http:')
      throw invalidParam('url: expected an http(s) URL');
    const url = parsed.origin + parsed.pathname + parsed.search;
    const known = await this.records.find(url);
    if (known !== undefined) return new JsonText(known);
    await this.limits.admit(userId);
    return new JsonText(await this.work.run(url, () => this.make(url, userId)));
  }

  private async make(url: string, userId: string): Promise<string> {
    try {
      const json = JSON.stringify(await this.describe(url, userId, true));
      await this.records.save(url, json);
      return json;
    } catch (error) {
      if (!(error instanceof OutboundError)) throw error;
      if (error.kind === 'denied') throw forbidden('This server does not preview that address');
      throw new MatrixError(
        502,
        error.kind === 'too_large' ? 'M_TOO_LARGE' : 'M_UNKNOWN',
        'The URL could not be fetched',
      );
    }
  }

  private async fetch<T>(url: string, userId: string, read: (resource: Resource) => Promise<T>): Promise<T> {
    const { max_request_size: maxUpload, url_preview_max_spider_size: maxPage } = this.config.settings;
    const maxBytes = Math.max(Math.min(maxUpload, MAX_IMAGE_BYTES), 2 * parseSize(maxPage));
    const response = await this.outbound.stream({
      url,
      headers: HEADERS,
      timeoutMs: TIMEOUT_MS,
      maxBytes,
      redirects: MAX_REDIRECTS,
      mayLeaveHttps: true,
    });
    try {
      const { status, headers } = response;
      if (status >= 300) throw new OutboundError('invalid', `The site answered ${status}`);
      const unpacked = decoded(asFarAsItGoes(response.body), String(headers['content-encoding'] ?? ''));
      const counted = this.limits.metered(asFarAsItGoes(unpacked), userId);
      const body = limited(counted, maxBytes, () => new OutboundError('too_large', 'It unpacks to too much'));
      return await read({ url: response.url, contentType: String(headers['content-type'] ?? ''), body });
    } finally {
      response.body.destroy();
    }
  }

  private async describe(address: string, userId: string, mayMoveOn: boolean): Promise<JsonObject> {
    const found = await this.fetch(address, userId, async ({ url, contentType, body }) => {
      const [start, all] = await peek(body, SNIFFED_BYTES);
      const kind = kindOf(start, contentType);
      if (kind === 'image') return { preview: await this.keepImage(all) };
      if (kind === undefined) return { preview: {} };
      const bytes = await startOf(all, parseSize(this.config.settings.url_preview_max_spider_size));
      return { url, page: parsePage(decodePage(bytes, contentType)) };
    });
    if (found.page === undefined) return found.preview;

    const { properties, base = '', refresh } = found.page;
    const resolve = (link: string | undefined): string | undefined =>
      link && URL.parse(link, URL.parse(base, found.url)?.href ?? found.url)?.href;
    const [next, imageUrl] = [resolve(refresh), resolve(properties.get('og:image'))];
    if (next && mayMoveOn) {
      const preview = await this.describe(next, userId, false).catch(orNothing);
      if (Object.keys(preview).length > 0) return preview;
    }
    const image = imageUrl
      ? await this.fetch(imageUrl, userId, ({ body }) => this.keepImage(body)).catch(orNothing)
      : {};
    // What the page says of its image would lead clients to its site, or be untrue of our copy.
    const kept = [...properties].filter(([key]) => !key.startsWith('og:image') || key === 'og:image:alt');
    return { ...Object.fromEntries(kept), ...image };
  }

  private async keepImage(body: AsyncIterable<Buffer>): Promise<JsonObject> {
    await using file = await this.blobs.receive(body);
    const image = await inspect(file);
    if (image === undefined) return {};
    const mxc = newMxc(this.config);
    const content = { digest: file.digest, size: file.size, contentType: contentTypeOf(image), fileName: undefined };
    await this.blobs.keep(file, () => this.media.saveCopy(mxc, content, new Date(Date.now() + IMAGE_KEPT_MS)));
    return {
      'og:image': formatMxc(mxc),
      'og:image:type': content.contentType,
      'og:image:width': image.autoOrient.width,
      'og:image:height': image.autoOrient.height,
      'matrix:image:size': file.size,
    };
  }
}

function orNothing(error: unknown): JsonObject {
  if (error instanceof OutboundError) return {};
  throw error;
}
