import type { Readable } from 'node:stream';
import { formatMxc, MediaRecords, PreviewRecords } from '@ganglion/media-records';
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
  RateLimiter,
  type OutboundResponse,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { Blobs } from '../blobs.ts';
import { essenceOf } from '../descriptions.ts';
import { SharedWork } from '../shared-work.ts';
import { contentTypeOf, inspect } from '../thumbnails/images.ts';
import { newMxc } from '../uploads.ts';
import { decodePage, openGraphOf } from './page.ts';

const AT_ONCE = 32;
const TIMEOUT_MS = 15_000;
const MAX_REDIRECTS = 5;
const MAX_IMAGE_BYTES = 10 * 1024 * 1024;
const IMAGE_KEPT_MS = 7 * 24 * 60 * 60 * 1000;
const PAGES = ['text/html', 'application/xhtml+xml'];
/** Many sites give their OpenGraph data only to what calls itself a bot. */
const HEADERS = {
  'user-agent': 'Ganglion (bot; URL previews)',
  'accept-encoding': 'identity',
  'accept-language': 'en, *;q=0.5',
};

async function startOf(chunks: AsyncIterable<Buffer>, maxBytes: number): Promise<Buffer> {
  const read: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of chunks) {
    read.push(chunk);
    if ((bytes += chunk.length) >= maxBytes) break;
  }
  return Buffer.concat(read, Math.min(bytes, maxBytes));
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
    private readonly limiter: RateLimiter,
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
    await this.limiter.take('media_fetch', userId);
    return new JsonText(await this.work.run(url, () => this.make(url)));
  }

  private async make(url: string): Promise<string> {
    try {
      const json = JSON.stringify(await this.fetch(url, (response) => this.describe(response)));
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

  private async fetch<T>(url: string, read: (response: OutboundResponse<Readable>) => Promise<T>): Promise<T> {
    const { max_request_size: maxUpload, url_preview_max_spider_size: maxPage } = this.config.settings;
    const maxBytes = Math.max(Math.min(maxUpload, MAX_IMAGE_BYTES), 2 * parseSize(maxPage));
    const response = await this.outbound.stream({
      url,
      headers: HEADERS,
      timeoutMs: TIMEOUT_MS,
      maxBytes,
      redirects: MAX_REDIRECTS,
    });
    try {
      if (response.status !== 200) throw new OutboundError('invalid', `The site answered ${response.status}`);
      return await read(response);
    } finally {
      response.body.destroy();
    }
  }

  private async describe({ headers, body, url }: OutboundResponse<Readable>): Promise<JsonObject> {
    const type = String(headers['content-type'] ?? 'text/html');
    if (essenceOf(type).startsWith('image/')) return this.keepImage(body);
    if (!PAGES.includes(essenceOf(type))) return {};
    const page = await startOf(body, parseSize(this.config.settings.url_preview_max_spider_size));
    const properties = openGraphOf(decodePage(page, type));
    const source = properties.get('og:image');
    const imageUrl = source === undefined ? null : URL.parse(source, url);
    const image =
      imageUrl && (await this.fetch(imageUrl.href, (response) => this.keepImage(response.body)).catch(withoutImage));
    // What the page says of its image would lead clients to its site, or be untrue of our copy.
    const kept = [...properties].filter(([key]) => !key.startsWith('og:image') || key === 'og:image:alt');
    return { ...Object.fromEntries(kept), ...image };
  }

  private async keepImage(body: Readable): Promise<JsonObject> {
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

function withoutImage(error: unknown): JsonObject {
  if (error instanceof OutboundError) return {};
  throw error;
}
