import { UrlPreviews } from '@ganglion/media';
import { boundedString, Config, QueryParams, type JsonText } from '@ganglion/platform';
import { Caller, type Session } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { CLIENT_MEDIA, MEDIA_V3 } from './params.ts';

const previewQuery = z.object({ url: boundedString(8192) });

/** These take an access token under their older paths too, so `allow_legacy_media` does not concern them. */
@Controller([CLIENT_MEDIA, ...MEDIA_V3])
export class RepositoryController {
  constructor(
    private readonly config: Config,
    private readonly previews: UrlPreviews,
  ) {}

  @Get('config')
  limits(): { 'm.upload.size': number } {
    return { 'm.upload.size': this.config.settings.max_request_size };
  }

  @Get('preview_url')
  preview(
    @Caller() { userId }: Session,
    @QueryParams(previewQuery) { url }: z.infer<typeof previewQuery>,
  ): Promise<JsonText> {
    return this.previews.preview(url, userId);
  }
}
