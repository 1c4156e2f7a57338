import { Config, Metrics, tooLarge } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Histogram } from 'prom-client';
import { Blobs, MissingBytes } from '../blobs.ts';
import { essenceOf } from '../descriptions.ts';
import type { Content } from '../records/media-records.ts';
import { ThumbnailRecords, type Thumbnail } from '../records/thumbnail-records.ts';
import { SharedWork } from '../shared-work.ts';
import { render, type ThumbnailSize } from './images.ts';

/** libvips shares Node's four threads with every read and write of a file. */
const AT_ONCE = 2;
const MAX_SOURCE_BYTES = 256 * 1024 * 1024;

export interface Source {
  readonly nid: number;
  readonly content: Content;
}

const named = (thumbnail: Thumbnail): Content => ({
  ...thumbnail,
  fileName: `thumbnail.${essenceOf(thumbnail.contentType).replace('image/', '')}`,
});

/** Thumbnails are made at the first request for each size, and kept. */
@Injectable()
export class Thumbnails {
  private readonly work: SharedWork<Thumbnail>;
  private readonly durations: Histogram;

  constructor(
    private readonly config: Config,
    private readonly blobs: Blobs,
    private readonly records: ThumbnailRecords,
    metrics: Metrics,
  ) {
    this.work = new SharedWork(metrics, 'thumbnails', AT_ONCE);
    this.durations = metrics.histogram('media_thumbnail_duration_seconds', 'The time taken to make a thumbnail.');
  }

  /** If `use` finds the thumbnail's bytes missing, it is made again. */
  async with<T>(source: Source, size: ThumbnailSize, use: (thumbnail: Content) => Promise<T>): Promise<T> {
    const variant = `${size.width}x${size.height} ${size.method}${size.animated ? ' animated' : ''}`;
    const known = await this.records.find(source.nid, variant);
    try {
      if (known) return await use(named(known));
    } catch (error) {
      if (!(error instanceof MissingBytes)) throw error;
    }
    return use(named(await this.work.run(`${source.nid} ${variant}`, () => this.make(source, size, variant))));
  }

  private async make({ nid, content }: Source, size: ThumbnailSize, variant: string): Promise<Thumbnail> {
    if (content.size > MAX_SOURCE_BYTES) throw tooLarge('The file is too large to be thumbnailed');
    const stop = this.durations.startTimer();
    await using original = await this.blobs.fetch(content.digest);
    const { bytes, contentType } = await render(original, size, this.config.settings.media.max_image_pixels);
    await using file = await this.blobs.receive([bytes]);
    const thumbnail = { digest: file.digest, size: file.size, contentType };
    await this.blobs.release(await this.blobs.keep(file, () => this.records.save(nid, variant, thumbnail)));
    stop();
    return thumbnail;
  }
}
