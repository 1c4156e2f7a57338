import { concurrently } from '@ganglion/peers';
import { Injectable } from '@nestjs/common';
import { Blobs } from '../blobs.ts';
import { BlobRecords, type BlobRecord } from '../records/blob-records.ts';
import { Removals } from '../records/removals.ts';
import { Providers } from '../storage/providers.ts';
import { carryOut } from './deletions.ts';

const AT_ONCE = 8;

export type CheckResult = {
  checked: number;
  /** Files that no provider has. */
  missing: number;
  /** Those of them that were last seen in a folder or bucket which is not there now. They are never pruned. */
  unmounted: number;
  /** The media that was forgotten. */
  pruned: number;
};

interface CheckOptions {
  readonly prune: boolean;
  /** Only a few hundred files, which their digests make a fair sample. */
  readonly sample?: boolean;
  readonly onProgress?: (soFar: CheckResult) => Promise<void>;
}

/** Looks for the bytes of every file that can be asked for. A provider that fails ends the check with its error. */
@Injectable()
export class StorageCheck {
  constructor(
    private readonly providers: Providers,
    private readonly records: BlobRecords,
    private readonly removals: Removals,
    private readonly blobs: Blobs,
  ) {}

  async run({ prune, sample, onProgress }: CheckOptions): Promise<CheckResult> {
    const result = { checked: 0, missing: 0, unmounted: 0, pruned: 0 };
    for await (const page of this.records.settled()) {
      const before = await this.mounted();
      const missing: BlobRecord[] = [];
      await concurrently(page, AT_ONCE, async (blob) => {
        if (!(await this.exists(blob.digest))) missing.push(blob);
      });
      // A mount that came or went while we looked does not count.
      const mounted = before.intersection(await this.mounted());
      const lost = missing.filter(({ volumes }) => volumes.length > 0 && mounted.isSupersetOf(new Set(volumes)));
      result.checked += page.length;
      result.missing += missing.length;
      result.unmounted += missing.length - lost.length;
      const removals = prune ? lost.map((blob) => this.removals.removeLost(blob)) : [];
      result.pruned += (await carryOut(this.blobs, removals)).media;
      await onProgress?.(result);
      if (sample) break;
    }
    return result;
  }

  private async mounted(): Promise<Set<string>> {
    const volumes = this.providers.read.map(async (provider) => {
      // S3 answers alike for a missing object and a missing bucket.
      await provider.check(false);
      return (await provider.volume()) ?? [];
    });
    return new Set((await Promise.all(volumes)).flat());
  }

  private async exists(digest: string): Promise<boolean> {
    for (const provider of this.providers.read) if (await provider.stat(digest)) return true;
    return false;
  }
}
