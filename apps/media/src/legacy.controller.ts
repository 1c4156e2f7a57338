import { MediaRecords } from '@ganglion/media';
import { ClientAddresses, Config, notFound, PathParams, Public, QueryParams } from '@ganglion/platform';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import {
  DOWNLOAD_PATHS,
  downloadQuery,
  MEDIA_V3,
  mediaPath,
  THUMBNAIL_PATH,
  thumbnailQuery,
  type MediaPath,
  type MediaQuery,
} from './params.ts';
import { Responder } from './responder.ts';

/** The deprecated routes that take no access token. Turned off, they answer as the spec's frozen ones do. */
@Controller(MEDIA_V3)
@Public()
export class LegacyDownloadsController {
  constructor(
    private readonly config: Config,
    private readonly addresses: ClientAddresses,
    private readonly records: MediaRecords,
    private readonly responder: Responder,
  ) {}

  @Get(DOWNLOAD_PATHS)
  async download(
    @PathParams(mediaPath) path: MediaPath,
    @QueryParams(downloadQuery) query: MediaQuery,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const { allow_legacy_media: isAllowed, identity_provider: providers } = this.config.settings;
    // A login page shows these before its client has a token.
    const isIcon = Object.values(providers).some(({ icon }) => icon === `mxc://${path.origin}/${path.mediaId}`);
    if (!isAllowed && !isIcon && !(await this.records.isLegacy(path)))
      throw notFound('Media needs an access token here, at /_matrix/client/v1/media');
    const requester = query.allow_remote ? this.addresses.networkOf(reply.request.raw) : undefined;
    return this.responder.toClient(reply, path, query, { cache: 'public', requester });
  }

  @Get(THUMBNAIL_PATH)
  thumbnail(
    @PathParams(mediaPath) path: MediaPath,
    @QueryParams(thumbnailQuery) query: MediaQuery,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.download(path, query, reply);
  }
}
