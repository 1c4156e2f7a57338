import { Config, Housekeeping, Logger, Metrics } from '@ganglion/platform';
import { Module, type OnApplicationBootstrap } from '@nestjs/common';
import { MediaAdminModule } from './admin/admin.module.ts';
import { Retention, retentionPeriodMs } from './admin/retention.ts';
import { StorageCheck } from './admin/storage-check.ts';
import { Blobs } from './blobs.ts';
import { CheckedStorageModule } from './media.module.ts';
import { PreviewRecords } from './records/preview-records.ts';

@Module({ imports: [CheckedStorageModule, MediaAdminModule] })
export class MediaHousekeepingModule implements OnApplicationBootstrap {
  constructor(
    private readonly config: Config,
    private readonly check: StorageCheck,
    private readonly logger: Logger,
    housekeeping: Housekeeping,
    retention: Retention,
    blobs: Blobs,
    previews: PreviewRecords,
    metrics: Metrics,
  ) {
    const freed = metrics.counter('media_retention_freed_bytes_total', 'Bytes of media that retention has deleted.');
    const applyRetention = async (): Promise<void> => {
      const deleted = await retention.apply();
      freed.inc(deleted.freed_bytes);
      if (deleted.media + deleted.thumbnails > 0) logger.info(deleted, 'Retention deleted media');
    };
    housekeeping.add('media-retention', applyRetention, retentionPeriodMs(config.settings.media.retention));
    housekeeping.add('delete-unused-media', () => blobs.sweep());
    housekeeping.add('expire-url-previews', () => previews.deleteExpired());
  }

  /** It runs beside the worker's other work, since a large store takes long. */
  onApplicationBootstrap(): void {
    const { media_startup_check: isOn, prune_missing_media: prune } = this.config.settings;
    if (!isOn) return;
    this.check.run({ prune, sample: !prune }).then(
      (result) => {
        if (result.missing > 0) this.logger.warn(result, 'Files are missing from the media storage');
      },
      (err: unknown) => this.logger.warn({ err }, 'The media storage could not be checked'),
    );
  }
}
