import { FederationModule } from '@ganglion/federation';
import { BlobRecords, MediaRecords, PreviewRecords, ThumbnailRecords, UploadRecords } from '@ganglion/media-records';
import { Config, Logger } from '@ganglion/platform';
import { Providers, sweepSpool } from '@ganglion/storage';
import { Module, type OnApplicationShutdown } from '@nestjs/common';
import { Blobs } from './blobs.ts';
import { Downloads } from './downloads.ts';
import { UrlPreviews } from './previews/url-previews.ts';
import { PeerMedia } from './remote/peer-media.ts';
import { RemoteMedia } from './remote/remote-media.ts';
import { Thumbnails } from './thumbnails/thumbnails.ts';
import { Uploads } from './uploads.ts';

const SWEEP_EVERY_MS = 60 * 60 * 1000;

async function openProviders({ settings }: Config): Promise<Providers> {
  const providers = await Providers.open(settings);
  await providers.checkAtStartup();
  return providers;
}

const stores = [BlobRecords, Blobs, MediaRecords, PreviewRecords, ThumbnailRecords, UploadRecords];

/** The records and the bytes. */
@Module({
  providers: [...stores, { provide: Providers, inject: [Config], useFactory: openProviders }],
  exports: [...stores, Providers],
})
export class MediaStorageModule implements OnApplicationShutdown {
  /** Each process sweeps, since the folder may be its own. */
  private readonly timer = setInterval(() => this.sweep(), SWEEP_EVERY_MS).unref();

  constructor(
    private readonly providers: Providers,
    private readonly logger: Logger,
  ) {
    this.sweep();
  }

  onApplicationShutdown(): void {
    clearInterval(this.timer);
    this.providers.close();
  }

  private sweep(): void {
    const sweeps = this.providers.written.map((provider) => this.providers.spoolFolder([provider]).then(sweepSpool));
    Promise.all(sweeps).catch((err: unknown) => this.logger.warn({ err }, 'Abandoned uploads were not removed'));
  }
}

/** What serves clients and other servers. */
@Module({
  imports: [FederationModule, MediaStorageModule],
  providers: [Downloads, PeerMedia, RemoteMedia, Thumbnails, Uploads, UrlPreviews],
  exports: [Downloads, MediaStorageModule, Uploads, UrlPreviews],
})
export class MediaModule {}
