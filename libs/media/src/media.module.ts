import { PeersModule } from '@ganglion/peers';
import { Config, Logger } from '@ganglion/platform';
import { Module, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { Blobs } from './blobs.ts';
import { Downloads } from './downloads.ts';
import { FetchLimits } from './fetch-limits.ts';
import { UrlPreviews } from './previews/url-previews.ts';
import { BlobRecords } from './records/blob-records.ts';
import { MediaRecords } from './records/media-records.ts';
import { PreviewRecords } from './records/preview-records.ts';
import { ThumbnailRecords } from './records/thumbnail-records.ts';
import { UploadRecords } from './records/upload-records.ts';
import { PeerMedia } from './remote/peer-media.ts';
import { RemoteMedia } from './remote/remote-media.ts';
import { Providers } from './storage/providers.ts';
import { sweepSpool } from './storage/spool.ts';
import { Thumbnails } from './thumbnails/thumbnails.ts';
import { Uploads } from './uploads.ts';

const SWEEP_EVERY_MS = 60 * 60 * 1000;

const stores = [BlobRecords, Blobs, MediaRecords, PreviewRecords, ThumbnailRecords, UploadRecords];

/** The records and the bytes. It touches no storage until it is used. */
@Module({
  providers: [
    ...stores,
    { provide: Providers, inject: [Config], useFactory: ({ settings }: Config) => Providers.open(settings) },
  ],
  exports: [...stores, Providers],
})
export class MediaStorageModule implements OnApplicationShutdown {
  constructor(private readonly providers: Providers) {}

  onApplicationShutdown(): void {
    this.providers.close();
  }
}

/** For the workers that have the storage. */
@Module({ imports: [MediaStorageModule], exports: [MediaStorageModule] })
export class CheckedStorageModule implements OnModuleInit, OnApplicationShutdown {
  /** Each process sweeps, since the folder may be its own. */
  private readonly timer = setInterval(() => this.sweep(), SWEEP_EVERY_MS).unref();

  constructor(
    private readonly providers: Providers,
    private readonly logger: Logger,
  ) {}

  async onModuleInit(): Promise<void> {
    await this.providers.checkAtStartup();
    this.sweep();
  }

  onApplicationShutdown(): void {
    clearInterval(this.timer);
  }

  private sweep(): void {
    const sweeps = this.providers.written.map((provider) => this.providers.spoolFolder([provider]).then(sweepSpool));
    Promise.all(sweeps).catch((err: unknown) => this.logger.warn({ err }, 'Abandoned uploads were not removed'));
  }
}

/** What serves clients and other servers. */
@Module({
  imports: [CheckedStorageModule, PeersModule],
  providers: [Downloads, FetchLimits, PeerMedia, RemoteMedia, Thumbnails, Uploads, UrlPreviews],
  exports: [CheckedStorageModule, Downloads, Uploads, UrlPreviews],
})
export class MediaModule {}
