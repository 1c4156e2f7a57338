import type { Readable } from 'node:stream';
import { hasCode, Logger, MatrixError, Metrics, unavailable } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { BlobRecords, type BlobRecord } from './records/blob-records.ts';
import type { ByteRange, Provider } from './storage/provider.ts';
import { Providers } from './storage/providers.ts';
import { spool, type SpooledFile } from './storage/spool.ts';

type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** No provider has the bytes that a record names. */
export class MissingBytes extends MatrixError {
  constructor() {
    super(404, 'M_NOT_FOUND', 'The file is missing from storage');
  }
}

/** Bytes by their digest: written to some providers, read from any, and deleted when nothing uses them. */
@Injectable()
export class Blobs {
  private readonly operations: Counter;

  constructor(
    private readonly providers: Providers,
    private readonly records: BlobRecords,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.operations = metrics.counter('storage_operations_total', 'Reads, writes and deletions of stored media.', [
      'provider',
      'operation',
      'result',
    ]);
    // A rate misses the first step of a series that does not begin at zero.
    for (const { name } of providers.read) {
      for (const operation of ['read', 'write', 'delete'])
        this.operations.inc({ provider: name, operation, result: 'failed' }, 0);
    }
  }

  /** Takes in a stream. What the stream itself throws is passed on. */
  async receive(chunks: Chunks): Promise<SpooledFile> {
    try {
      return await spool(await this.providers.spoolFolder(), chunks);
    } catch (error) {
      throw error instanceof Error && 'syscall' in error ? this.refusal(error) : error;
    }
  }

  /** Stores a file on every provider that is written to. It stays only if `refer` makes a record that names it. */
  async keep<T>(file: SpooledFile, refer: () => Promise<T>): Promise<T> {
    await this.records.pin(file.digest, file.size);
    try {
      const writes = this.providers.written.map((provider) => this.write(provider, file));
      // Nothing may still be writing when the pin is let go.
      await Promise.allSettled(writes);
      await this.records.noteVolumes(file.digest, (await Promise.all(writes)).flat());
      return await refer();
    } finally {
      await this.letGo(file.digest);
    }
  }

  /** Ends a pin. What a failure here leaves behind, the hourly sweep finds. */
  async letGo(digest: string): Promise<void> {
    await this.records
      .unpin(digest)
      .catch((err: unknown) => this.logger.warn({ err }, 'A file stays pinned for a day'));
    await this.release([digest]);
  }

  async open(digest: string, range?: ByteRange): Promise<Readable> {
    const { read } = this.providers;
    let failure: MatrixError | undefined;
    // Twice round, since an object that is being moved may leave the second after it was missed in the first.
    for (const provider of [...read, ...read.slice(0, -1)]) {
      try {
        const stream = await this.use(provider, 'read', () => provider.read(digest, range));
        if (stream) return stream;
      } catch (error) {
        if (!(error instanceof MatrixError)) throw error;
        failure = error;
      }
    }
    throw failure ?? new MissingBytes();
  }

  /** A copy on this machine. */
  async fetch(digest: string): Promise<SpooledFile> {
    const stream = await this.open(digest);
    try {
      // Until the copying begins, nothing else hears of a failure.
      return await this.receive(stream.on('error', () => undefined));
    } catch (error) {
      throw error instanceof MatrixError ? error : this.refusal(error);
    } finally {
      stream.destroy();
    }
  }

  /** Deletes those that nothing uses any more, and gives the bytes freed. One that fails is left for the sweep. */
  async release(digests: Iterable<string>): Promise<number> {
    let freed = 0;
    for (const digest of new Set(digests)) {
      try {
        freed += (await this.records.deleteIfUnused(digest, (blob) => this.deleteEverywhere(blob)))?.size ?? 0;
      } catch (err) {
        this.logger.warn({ err, digest }, 'A file that nothing uses was not deleted. The next sweep tries again.');
      }
    }
    return freed;
  }

  async sweep(): Promise<void> {
    for await (const page of this.records.unused()) await this.release(page.map(({ digest }) => digest));
  }

  private async deleteEverywhere({ digest, volumes }: BlobRecord): Promise<void> {
    // Deleting from a bare mount point succeeds, and the file would then stay for ever with no record.
    const mounted = await Promise.all(this.providers.read.map((provider) => provider.volume()));
    if (volumes.length > 0 && !volumes.some((volume) => mounted.includes(volume)))
      throw new Error('No folder or bucket that has held it is there now');
    const deletions = this.providers.read.map((provider) =>
      this.use(provider, 'delete', () => provider.delete(digest)),
    );
    // Nothing may still be deleting when the blob's lock is let go.
    await Promise.allSettled(deletions);
    await Promise.all(deletions);
  }

  private write(provider: Provider, file: SpooledFile): Promise<string | []> {
    return this.use(provider, 'write', async () => {
      if ((await provider.stat(file.digest))?.size !== file.size) await provider.put(file.digest, file);
      return (await provider.volume()) ?? [];
    });
  }

  private async use<T>(provider: Provider, operation: string, work: () => Promise<T>): Promise<T> {
    try {
      const result = await work();
      this.operations.inc({ provider: provider.name, operation, result: 'ok' });
      return result;
    } catch (error) {
      this.operations.inc({ provider: provider.name, operation, result: 'failed' });
      throw this.refusal(error, provider);
    }
  }

  private refusal(err: unknown, provider?: Provider): MatrixError {
    this.logger.warn({ err, provider: provider?.name }, 'Media storage failed');
    if (hasCode(err, 'ENOSPC', 'EDQUOT', 'EFBIG'))
      return new MatrixError(507, 'M_UNKNOWN', 'The media storage is full');
    return unavailable('The media storage is not available. Try again.');
  }
}
