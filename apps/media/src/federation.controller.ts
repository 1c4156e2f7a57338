import type { Mxc } from '@ganglion/media';
import { FromServer } from '@ganglion/peers';
import { Config, FEDERATION_V1, PathParams, QueryParams } from '@ganglion/platform';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { downloadQuery, localPath, thumbnailQuery, type MediaQuery } from './params.ts';
import { Responder } from './responder.ts';

@Controller(`${FEDERATION_V1}/media`)
@FromServer()
export class FederationMediaController {
  constructor(
    private readonly config: Config,
    private readonly responder: Responder,
  ) {}

  @Get('download/:mediaId')
  download(
    @PathParams(localPath) { mediaId }: Pick<Mxc, 'mediaId'>,
    @QueryParams(downloadQuery) { timeout_ms: waitMs, thumbnail }: MediaQuery,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.responder.toServer(reply, {
      mxc: { origin: this.config.settings.server_name, mediaId },
      waitMs,
      thumbnail,
    });
  }

  @Get('thumbnail/:mediaId')
  thumbnail(
    @PathParams(localPath) path: Pick<Mxc, 'mediaId'>,
    @QueryParams(thumbnailQuery) query: MediaQuery,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.download(path, query, reply);
  }
}
