import { setTimeout as delay } from 'node:timers/promises';
import { anyServerOf, ServerPolicy } from '@ganglion/peers';
import {
  Config,
  currentScope,
  Drain,
  Holding,
  limitRefusalsIn,
  MatrixError,
  Metrics,
  notFound,
  Shares,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { MissingBytes } from './blobs.ts';
import { FetchLimits } from './fetch-limits.ts';
import { MediaRecords, type Content, type MediaRecord } from './records/media-records.ts';
import type { Mxc } from './records/mxc.ts';
import { notYetUploaded, remoteTooLarge } from './remote/peer-media.ts';
import { RemoteMedia } from './remote/remote-media.ts';
import type { ThumbnailSize } from './thumbnails/images.ts';
import { Thumbnails, type Source } from './thumbnails/thumbnails.ts';

const MAX_WAIT_MS = 60_000;
const MAX_WAITING = 1000;
const POLL_MS = 250;

export interface Download {
  readonly mxc: Mxc;
  /** How long to wait for an upload to a created URI. */
  readonly waitMs: number;
  /** Whose rate limit a fetch from another server counts against. Without one, nothing is fetched. */
  readonly requester?: string;
  readonly thumbnail?: ThumbnailSize;
}

/** Quarantined and blocked media looks like any that does not exist. */
const unknown = (): MatrixError => notFound('There is no such media');

/** Finds what an MXC URI names, here or on its server. */
@Injectable()
export class Downloads {
  private readonly isBlocked: (serverName: string) => boolean;
  private readonly waiting = new Shares(MAX_WAITING, 1);
  private readonly refusals: Counter;

  constructor(
    private readonly config: Config,
    private readonly records: MediaRecords,
    private readonly remote: RemoteMedia,
    private readonly thumbnails: Thumbnails,
    private readonly policy: ServerPolicy,
    private readonly limits: FetchLimits,
    private readonly drain: Drain,
    metrics: Metrics,
  ) {
    this.isBlocked = anyServerOf(config.settings.prevent_media_downloads_from);
    metrics.queue('awaited_uploads', () => this.waiting.total);
    this.refusals = limitRefusalsIn(metrics);
  }

  /** Hands the content to `use`, which is called again if it finds bytes missing that can be had anew. */
  async with<T>(download: Download, use: (content: Content) => Promise<T>): Promise<T> {
    const { mxc, thumbnail, requester } = download;
    const waitMs = Math.min(download.waitMs, MAX_WAIT_MS);
    const serve = (source: Source): Promise<T> =>
      thumbnail ? this.thumbnails.with(source, thumbnail, use) : use(source.content);
    if (mxc.origin === this.config.settings.server_name) return serve(await this.awaitUpload(mxc, waitMs));

    if (this.isBlocked(mxc.origin) || this.policy.isForbidden(mxc.origin)) throw unknown();
    const serveCopy = (record: MediaRecord | undefined): Promise<T> => {
      if (record?.content === undefined || record.isQuarantined) throw unknown();
      return serve({ nid: record.nid, content: record.content }).catch((error: unknown) => {
        throw error instanceof MatrixError && error.status === 413 ? remoteTooLarge() : error;
      });
    };
    const copy = await this.records.find(mxc);
    try {
      if (copy) return await serveCopy(copy);
    } catch (error) {
      if (!(error instanceof MissingBytes)) throw error;
    }
    if (requester === undefined || !this.policy.allows(mxc.origin)) throw unknown();
    await this.limits.admit(requester);
    await this.remote.fetch(mxc, waitMs, requester);
    return serveCopy(await this.records.find(mxc));
  }

  private async awaitUpload(mxc: Mxc, waitMs: number): Promise<Source> {
    const deadline = performance.now() + waitMs;
    const place = new Holding(this.waiting, { key: currentScope()?.caller ?? '', factor: 1 / 2 });
    while (true) {
      const record = await this.records.find(mxc);
      if (record === undefined || record.isQuarantined) throw unknown();
      if (record.content) return { nid: record.nid, content: record.content };
      const left = deadline - performance.now();
      if (left <= 0 || this.drain.signal.aborted) throw notYetUploaded();
      if (place.grow(1)) {
        this.refusals.inc({ limit: 'awaited_uploads' });
        throw notYetUploaded();
      }
      await delay(Math.min(left, POLL_MS));
      place.release();
    }
  }
}
