import { formatMxc, Uploads } from '@ganglion/media';
import { BodyStream, PathParams, Post, QueryParams, StreamsBody, type IncomingBody } from '@ganglion/platform';
import { Caller, NotIfSuspended, RateLimited, type Session } from '@ganglion/users';
import { Controller, Put } from '@nestjs/common';
import { z } from 'zod';
import { fileName, MEDIA_V3, mediaPath, type MediaPath } from './params.ts';

const uploadQuery = z.object({ filename: fileName });
type UploadQuery = z.infer<typeof uploadQuery>;

@Controller()
export class UploadsController {
  constructor(private readonly uploads: Uploads) {}

  @Post(MEDIA_V3.map((base) => `${base}/upload`))
  @NotIfSuspended()
  @StreamsBody()
  @RateLimited('media_upload')
  async upload(
    @Caller() { userId }: Session,
    @QueryParams(uploadQuery) { filename }: UploadQuery,
    @BodyStream() body: IncomingBody,
  ): Promise<{ content_uri: string }> {
    return { content_uri: formatMxc(await this.uploads.upload({ ...body, uploader: userId, fileName: filename })) };
  }

  @Post('/_matrix/media/v1/create')
  @NotIfSuspended()
  @RateLimited('media_upload')
  async create(@Caller() { userId }: Session): Promise<{ content_uri: string; unused_expires_at: number }> {
    const { mxc, expiresAt } = await this.uploads.create(userId);
    return { content_uri: formatMxc(mxc), unused_expires_at: expiresAt.getTime() };
  }

  @Put('/_matrix/media/v3/upload/:origin/:mediaId')
  @NotIfSuspended()
  @StreamsBody()
  @RateLimited('media_upload')
  async fill(
    @Caller() { userId }: Session,
    @PathParams(mediaPath) mxc: MediaPath,
    @QueryParams(uploadQuery) { filename }: UploadQuery,
    @BodyStream() body: IncomingBody,
  ): Promise<object> {
    await this.uploads.fill(mxc, { ...body, uploader: userId, fileName: filename });
    return {};
  }
}
