import { FederationError } from '@ganglion/peers';
import { Config, Logger, MatrixError, Metrics, OutboundError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { Blobs } from '../blobs.ts';
import { contentTypeFrom, fileNameFrom } from '../descriptions.ts';
import { FetchLimits } from '../fetch-limits.ts';
import { limited } from '../limited.ts';
import { MediaRecords } from '../records/media-records.ts';
import { formatMxc, type Mxc } from '../records/mxc.ts';
import { SharedWork } from '../shared-work.ts';
import { MultipartError } from './multipart.ts';
import { PeerMedia, remoteTooLarge } from './peer-media.ts';

const AT_ONCE = 256;
const MAX_SILENCE_MS = 20_000;

async function* refreshing(timer: NodeJS.Timeout, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    timer.refresh();
    yield chunk;
  }
}

/** Copies other servers' media into our storage. Two replicas that fetch one file at once store it once. */
@Injectable()
export class RemoteMedia {
  private readonly work: SharedWork<void>;
  private readonly fetches: Counter;

  constructor(
    private readonly config: Config,
    private readonly peers: PeerMedia,
    private readonly blobs: Blobs,
    private readonly records: MediaRecords,
    private readonly limits: FetchLimits,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.work = new SharedWork(metrics, 'remote_media', AT_ONCE);
    this.fetches = metrics.counter('media_fetches_total', 'Files that other servers were asked for.', ['result']);
  }

  /** Requests for one file share a transfer, which counts against the first one's limit. */
  fetch(mxc: Mxc, waitMs: number, requester: string): Promise<void> {
    return this.work.run(formatMxc(mxc), async () => {
      try {
        await this.copy(mxc, waitMs, requester);
        this.fetches.inc({ result: 'stored' });
      } catch (err) {
        this.fetches.inc({ result: 'failed' });
        if (!(err instanceof FederationError || err instanceof OutboundError || err instanceof MultipartError))
          throw err;
        this.logger.info({ mxc: formatMxc(mxc), reason: err.message }, 'Remote media was not fetched');
        throw new MatrixError(502, 'M_UNKNOWN', `The media could not be fetched from ${mxc.origin}`);
      }
    });
  }

  private async copy(mxc: Mxc, waitMs: number, requester: string): Promise<void> {
    const maxBytes = this.config.settings.max_request_size;
    const transfer = new AbortController();
    const silence = setTimeout(() => transfer.abort(), waitMs + MAX_SILENCE_MS);
    try {
      const { headers, body } = await this.peers.open(mxc, { waitMs, signal: transfer.signal });
      if (Number(headers['content-length']) > maxBytes) throw remoteTooLarge();
      const chunks = this.limits.metered(refreshing(silence, body), requester);
      await using file = await this.blobs.receive(limited(chunks, maxBytes, remoteTooLarge));
      const { digest, size } = file;
      const [contentType, fileName] = [
        contentTypeFrom(headers['content-type']),
        fileNameFrom(headers['content-disposition']),
      ];
      await this.blobs.keep(file, () => this.records.saveCopy(mxc, { digest, size, contentType, fileName }));
    } finally {
      clearTimeout(silence);
      transfer.abort();
    }
  }
}
