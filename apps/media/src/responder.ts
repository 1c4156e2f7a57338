import { PassThrough, Readable } from 'node:stream';
import { Blobs, Downloads, type ByteRange, type Content, type Download } from '@ganglion/media';
import { MatrixError, randomString } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { parse as parseRange } from 'range-parser';
import { dispositionOf, SAFETY_HEADERS } from './headers.ts';
import type { MediaPath, MediaQuery } from './params.ts';

const FOR_A_YEAR = 'max-age=31536000, immutable';

interface Audience {
  /** Whether a cache that several users share may keep the answer. */
  readonly cache: 'public' | 'private';
  readonly requester: string | undefined;
}

function isCurrent({ headers }: FastifyRequest, etag: string): boolean {
  const known = headers['if-none-match']?.split(',').map((tag) => tag.trim().replace(/^W\//, '')) ?? [];
  return known.includes(etag) || known.includes('*');
}

/** RFC 9110 lets a server ignore a `Range`, as this does one that is malformed or has several parts. */
function rangeOf({ headers }: FastifyRequest, size: number, etag: string): ByteRange | undefined {
  if (headers.range === undefined || (headers['if-range'] ?? etag) !== etag) return undefined;
  if (!/^bytes=(\d+-\d*|-\d+)$/.test(headers.range)) return undefined;
  const [range] = parseRange(size, headers.range).ranges;
  if (range) return range;
  throw new MatrixError(
    416,
    'M_UNKNOWN',
    'The range lies outside the file',
    {},
    { 'content-range': `bytes */${size}` },
  );
}

/** Streams media as an answer. No header is set before the bytes are open, so that no error is cached for a year. */
@Injectable()
export class Responder {
  constructor(
    private readonly downloads: Downloads,
    private readonly blobs: Blobs,
  ) {}

  toClient(
    reply: FastifyReply,
    { fileName, ...mxc }: MediaPath,
    query: MediaQuery,
    { cache, requester }: Audience,
  ): Promise<void> {
    const download = { mxc, waitMs: query.timeout_ms, thumbnail: query.thumbnail, requester };
    return this.downloads.with(download, async (content) => {
      const etag = `"${content.digest}"`;
      const headers = { ...SAFETY_HEADERS, etag, 'cache-control': `${cache}, ${FOR_A_YEAR}`, 'accept-ranges': 'bytes' };
      if (isCurrent(reply.request, etag)) return void reply.code(304).headers(headers).send();

      const range = rangeOf(reply.request, content.size, etag);
      const body = await this.open(reply, content, range);
      void reply
        .code(range ? 206 : 200)
        .headers({
          ...headers,
          'access-control-expose-headers': 'Content-Disposition, Content-Range, Accept-Ranges, ETag, X-Request-Id',
          'content-type': content.contentType,
          'content-disposition': dispositionOf({ ...content, fileName: fileName ?? content.fileName }),
          'content-length': range ? range.end - range.start + 1 : content.size,
          ...(range && { 'content-range': `bytes ${range.start}-${range.end}/${content.size}` }),
        })
        .send(this.framed(reply, body));
    });
  }

  /** In the two parts that the server-server API asks for. */
  toServer(reply: FastifyReply, download: Download): Promise<void> {
    return this.downloads.with(download, async (content) => {
      const boundary = randomString(32);
      const metadata = [`--${boundary}`, 'Content-Type: application/json', '', '{}'];
      const described = [`Content-Type: ${content.contentType}`, `Content-Disposition: ${dispositionOf(content)}`];
      const head = [...metadata, `--${boundary}`, ...described, '', ''].join('\r\n');
      const tail = `\r\n--${boundary}--\r\n`;
      const body = await this.open(reply, content);
      void reply
        .headers({
          ...SAFETY_HEADERS,
          'content-type': `multipart/mixed; boundary=${boundary}`,
          'content-length': head.length + content.size + tail.length,
        })
        .send(this.framed(reply, body, head, tail));
    });
  }

  private async open({ request }: FastifyReply, { digest }: Content, range?: ByteRange): Promise<Readable> {
    const body = await this.blobs.open(digest, range);
    if (request.method !== 'HEAD') return body;
    body.on('error', () => undefined).destroy();
    return Readable.from([]);
  }

  /** If the storage fails midway, the client's connection is closed: the answer's headers promise the whole file. */
  private framed({ raw }: FastifyReply, body: Readable, head = '', tail = ''): Readable {
    const answer = new PassThrough().on('close', () => body.destroy());
    answer.write(head);
    body.on('error', () => raw.destroy()).on('end', () => answer.end(tail));
    if (raw.destroyed) body.destroy();
    return body.pipe(answer, { end: false });
  }
}
