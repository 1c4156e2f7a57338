import {
  ClientAddresses,
  clientBaseUrl,
  Config,
  forbidden,
  invalidParam,
  missingParam,
  RENDEZVOUS_PATH,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Public, RateLimited, RendezvousSessions, requireOAuth, type RendezvousState } from '@ganglion/users';
import { Controller, Delete, Get, HttpCode, Param, Post, Put, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';

/** Both SDKs compare the whole header, so it has no charset. */
const TEXT = 'text/plain';
/** A proxy that compresses makes a tag weak, or adds the coding's name to it. */
const ETAG = /^(?:W\/)?"(\d{1,9})(?:-\w+)?"$/;

/** Zero, which no message has, for anything but one of our tags. */
const versionIn = (header: string | undefined): number => Number(ETAG.exec(header ?? '')?.[1] ?? 0);

function setStateHeaders(reply: FastifyReply, { version, modifiedAt, expiresAt }: RendezvousState): void {
  void reply.headers({
    etag: `"${version}"`,
    'last-modified': modifiedAt.toUTCString(),
    expires: expiresAt.toUTCString(),
    'cache-control': 'no-store, no-transform',
    pragma: 'no-cache',
  });
}

function contentOf({ raw, body }: FastifyRequest): Buffer {
  // The pipeline has replaced the one in `headers`.
  const [type] = raw.headersDistinct['content-type'] ?? [];
  if (type === undefined) throw missingParam('Content-Type');
  if (type.split(';')[0]?.trim().toLowerCase() !== TEXT) throw invalidParam(`Content-Type must be ${TEXT}`);
  return Buffer.isBuffer(body) ? body : Buffer.alloc(0);
}

/** The 2024 version of MSC4108. */
@Controller(RENDEZVOUS_PATH)
export class RendezvousController {
  constructor(
    private readonly config: Config,
    private readonly addresses: ClientAddresses,
    private readonly sessions: RendezvousSessions,
  ) {}

  @Post()
  @Public()
  @RateLimited('rendezvous')
  async create(@Res({ passthrough: true }) reply: FastifyReply): Promise<JsonObject> {
    const { settings } = this.config;
    requireOAuth(settings);
    const session = await this.sessions.create(this.addresses.networkOf(reply.request.raw), contentOf(reply.request));
    setStateHeaders(reply, session);
    return { url: `${clientBaseUrl(settings)}${RENDEZVOUS_PATH}/${session.id}` };
  }

  /** Anyone may have written the message, so no browser may show it as a page of this server's, or run it. */
  @Get(':id')
  @Public()
  async read(@Param('id') id: string, @Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer | undefined> {
    requireOAuth(this.config.settings);
    const { 'sec-fetch-dest': destination = 'empty', 'if-none-match': seen } = reply.request.headers;
    if (destination !== 'empty') throw forbidden('A rendezvous session is only for Matrix clients');
    const session = await this.sessions.read(id);
    setStateHeaders(reply, session);
    if (versionIn(seen) === session.version) {
      void reply.code(304);
      return undefined;
    }
    void reply.headers({
      'content-type': TEXT,
      'content-disposition': 'attachment',
      'content-security-policy': "sandbox; default-src 'none'; frame-ancestors 'none'",
      'x-content-type-options': 'nosniff',
    });
    return session.content;
  }

  @Put(':id')
  @Public()
  @HttpCode(202)
  async write(@Param('id') id: string, @Res({ passthrough: true }) reply: FastifyReply): Promise<void> {
    requireOAuth(this.config.settings);
    const seen = reply.request.headers['if-match'];
    if (seen === undefined) throw missingParam('If-Match');
    setStateHeaders(reply, await this.sessions.write(id, versionIn(seen), contentOf(reply.request)));
  }

  @Delete(':id')
  @Public()
  @HttpCode(204)
  async delete(@Param('id') id: string): Promise<void> {
    requireOAuth(this.config.settings);
    await this.sessions.delete(id);
  }
}
