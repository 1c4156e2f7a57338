import { PathParams, QueryParams } from '@ganglion/platform';
import { Caller, GuestsAllowed, type Session } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import {
  CLIENT_MEDIA,
  DOWNLOAD_PATHS,
  downloadQuery,
  mediaPath,
  THUMBNAIL_PATH,
  thumbnailQuery,
  type MediaPath,
  type MediaQuery,
} from './params.ts';
import { Responder } from './responder.ts';

@Controller(CLIENT_MEDIA)
@GuestsAllowed()
export class DownloadsController {
  constructor(private readonly responder: Responder) {}

  @Get(DOWNLOAD_PATHS)
  download(
    @Caller() { userId }: Session,
    @PathParams(mediaPath) path: MediaPath,
    @QueryParams(downloadQuery) query: MediaQuery,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.responder.toClient(reply, path, query, { cache: 'private', requester: userId });
  }

  @Get(THUMBNAIL_PATH)
  thumbnail(
    @Caller() session: Session,
    @PathParams(mediaPath) path: MediaPath,
    @QueryParams(thumbnailQuery) query: MediaQuery,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.download(session, path, query, reply);
  }
}
