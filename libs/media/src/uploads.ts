import {
  Config,
  forbidden,
  formatSize,
  MatrixError,
  notFound,
  overQuota,
  PostpaidLimits,
  randomString,
  tooLarge,
  type IncomingBody,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { Blobs } from './blobs.ts';
import { contentTypeFrom } from './descriptions.ts';
import { limited } from './limited.ts';
import { MediaRecords, type Content } from './records/media-records.ts';
import type { Mxc } from './records/mxc.ts';
import { UploadRecords, type UploadOutcome } from './records/upload-records.ts';

/** The spec's recommendation. */
const RESERVED_MS = 24 * 60 * 60 * 1000;

export interface Upload extends IncomingBody {
  readonly uploader: string;
  readonly fileName: string | undefined;
}

const quotaReached = (): MatrixError =>
  overQuota('media_quota', 'This upload would take you over your quota for media');
const filledAlready = (): MatrixError =>
  new MatrixError(409, 'M_CANNOT_OVERWRITE_MEDIA', 'That URI has its content already');

/** Whoever knows the ID can download the file, so it must not be guessable. */
export const newMxc = ({ settings }: Config): Mxc => ({ origin: settings.server_name, mediaId: randomString(32) });

@Injectable()
export class Uploads {
  constructor(
    private readonly config: Config,
    private readonly blobs: Blobs,
    private readonly media: MediaRecords,
    private readonly records: UploadRecords,
    private readonly limits: PostpaidLimits,
  ) {}

  async upload(upload: Upload): Promise<Mxc> {
    const mxc = newMxc(this.config);
    await this.store(upload, (content) => this.records.add(mxc, upload.uploader, content));
    return mxc;
  }

  async create(uploader: string): Promise<{ mxc: Mxc; expiresAt: Date }> {
    const reservation = { mxc: newMxc(this.config), expiresAt: new Date(Date.now() + RESERVED_MS) };
    if (await this.records.reserve(reservation.mxc, uploader, reservation.expiresAt)) return reservation;
    throw new MatrixError(429, 'M_LIMIT_EXCEEDED', 'You have too many URIs that still await their upload');
  }

  async fill(mxc: Mxc, upload: Upload): Promise<void> {
    const record = mxc.origin === this.config.settings.server_name ? await this.media.find(mxc) : undefined;
    if (record === undefined || record.isQuarantined) throw notFound('That URI was not created here, or has expired');
    if (record.uploader !== upload.uploader) throw forbidden('Another user created that URI');
    if (record.content) throw filledAlready();
    await this.store(upload, (content) => this.records.fill(mxc, upload.uploader, content));
  }

  private async store(upload: Upload, save: (content: Content) => Promise<UploadOutcome>): Promise<void> {
    const maxBytes = this.config.settings.max_request_size;
    const limit = Math.min(maxBytes, await this.records.roomLeft(upload.uploader));
    const refusal = (bytes: number): MatrixError =>
      bytes > maxBytes ? tooLarge(`An upload may be ${formatSize(maxBytes)} at most`, 'upload_size') : quotaReached();
    if ((upload.length ?? 0) > limit) throw refusal(upload.length ?? 0);

    await using file = await this.blobs.receive(limited(upload.chunks, limit, refusal));
    const { digest, size } = file;
    this.limits.charge('media_upload_bytes', upload.uploader, size);
    if (await this.media.isQuarantined(digest)) throw forbidden('This file is not allowed on this server');
    const content = { digest, size, contentType: contentTypeFrom(upload.contentType), fileName: upload.fileName };
    const outcome = await this.blobs.keep(file, () => save(content));
    if (outcome === 'over_quota') throw quotaReached();
    if (outcome === 'filled_already') throw filledAlready();
  }
}
