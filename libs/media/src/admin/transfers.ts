import { invalidParam, notFound } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { Blobs } from '../blobs.ts';
import { BlobRecords } from '../records/blob-records.ts';
import { isDigest, type Provider } from '../storage/provider.ts';
import { Providers } from '../storage/providers.ts';
import { spool } from '../storage/spool.ts';

export interface Place {
  readonly provider: Provider;
  readonly key: string;
}

export const noObject = ({ provider, key }: Place): Error => notFound(`${provider.name} has no object ${key}`);

/** Copies and deletes single objects, while the server reads, writes and deletes them too. */
@Injectable()
export class Transfers {
  constructor(
    private readonly providers: Providers,
    private readonly records: BlobRecords,
    private readonly blobs: Blobs,
  ) {}

  /** Gives the bytes copied. A digest is checked on the way, so a damaged object never replaces or spreads. */
  async copy(from: Place, to: Place): Promise<number> {
    // Without the pin, media that is deleted during the copy would live on at the destination.
    const blob = await this.records.find(to.key);
    if (blob) await this.records.pin(blob.digest, blob.size);
    try {
      const folder = await this.providers.spoolFolder([to.provider]);
      const stream = await from.provider.read(from.key);
      if (stream === undefined) throw noObject(from);
      await using file = await spool(
        folder,
        stream.on('error', () => undefined),
      ).finally(() => stream.destroy());
      if (isDigest(to.key) && file.digest !== to.key) {
        throw invalidParam(`The bytes of ${from.key} in ${from.provider.name} do not have the digest ${to.key}`);
      }
      await to.provider.put(to.key, file);
      await this.note(to);
      return file.size;
    } finally {
      if (blob) await this.blobs.letGo(blob.digest);
    }
  }

  /** Records that the object is there, so that a check knows where to expect it. */
  async note({ provider, key }: Place): Promise<void> {
    const volume = await provider.volume();
    if (volume !== undefined) await this.records.noteVolumes(key, [volume]);
  }

  /** Whether media needs the object, and the server could read its bytes from nowhere else. */
  async isLastCopy({ provider, key }: Place): Promise<boolean> {
    const blob = await this.records.find(key);
    if (blob === undefined) return false;
    for (const other of this.providers.read) {
      if (!(await isSameStorage(provider, other)) && (await other.stat(key))?.size === blob.size) return false;
    }
    return true;
  }
}

/** Two names may lead to one folder or bucket, and then a copy in the one is no copy at all. */
export async function isSameStorage(first: Provider, second: Provider): Promise<boolean> {
  if (first.location === second.location) return true;
  const volume = await first.volume();
  return volume !== undefined && volume === (await second.volume());
}
