import { MediaModule } from '@ganglion/media';
import { DevicesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { DownloadsController } from './downloads.controller.ts';
import { FederationMediaController } from './federation.controller.ts';
import { LegacyDownloadsController } from './legacy.controller.ts';
import { RepositoryController } from './repository.controller.ts';
import { Responder } from './responder.ts';
import { UploadsController } from './uploads.controller.ts';

@Module({
  imports: [DevicesModule, MediaModule],
  providers: [Responder],
  controllers: [
    DownloadsController,
    FederationMediaController,
    LegacyDownloadsController,
    RepositoryController,
    UploadsController,
  ],
})
export class MediaApiModule {}
