import { invalidParam, MatrixError, messageOf } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { compare } from '../storage/compare.ts';
import type { Provider } from '../storage/provider.ts';
import { Providers } from '../storage/providers.ts';
import { isSameStorage, Transfers } from './transfers.ts';

const AT_ONCE = 8;
/** The destination is away, then, and not merely some objects damaged. */
const MAX_FAILURES_IN_A_ROW = 50;

export type SyncProgress = {
  /** What the destination lacked at the start. */
  to_copy: number;
  bytes_to_copy: number;
  copied: number;
  bytes_copied: number;
  /** What it had already. */
  skipped: number;
  failed: number;
};

export interface SyncOptions {
  /** Deletes each object from the source once the destination has it. */
  readonly move?: boolean;
  readonly onProgress?: (progress: Readonly<SyncProgress>) => Promise<void>;
  readonly onFailure?: (key: string, reason: string) => void;
}

/**
 * Copies what one provider has and another lacks. An object appears whole or not at all, so a sync that is cut short
 * needs no record of its own: the next one finds what is left.
 */
@Injectable()
export class StorageSync {
  constructor(
    private readonly providers: Providers,
    private readonly transfers: Transfers,
  ) {}

  async run(
    source: string,
    destination: string,
    { move, onProgress, onFailure }: SyncOptions = {},
  ): Promise<SyncProgress> {
    const [from, to] = [this.providers.named(source), this.providers.named(destination)];
    if (await isSameStorage(from, to)) throw invalidParam(`${source} and ${destination} are the same storage`);
    if (move && !this.providers.read.includes(to))
      throw invalidParam(`The server does not read ${destination}: add it to media_storage_providers`);

    const progress = await this.measure(from, to);
    await onProgress?.(progress);
    const pairs = compare(from, to);
    let failuresInARow = 0;
    const work = async (): Promise<void> => {
      for await (const { key, first, second } of pairs) {
        if (first === undefined) continue;
        try {
          if (first === second) {
            await this.transfers.note({ provider: to, key });
            progress.skipped += 1;
          } else {
            const bytes = await this.transfers.copy({ provider: from, key }, { provider: to, key });
            progress.copied += 1;
            progress.bytes_copied += bytes;
          }
          if (move) await from.delete(key);
          failuresInARow = 0;
        } catch (error) {
          // It has been deleted since it was listed.
          if (error instanceof MatrixError && error.status === 404) continue;
          progress.failed += 1;
          onFailure?.(key, messageOf(error));
          if (++failuresInARow >= MAX_FAILURES_IN_A_ROW) return;
        }
        await onProgress?.(progress);
      }
    };
    const workers = Array.from({ length: AT_ONCE }, work);
    await Promise.allSettled(workers);
    await Promise.all(workers);
    return progress;
  }

  private async measure(from: Provider, to: Provider): Promise<SyncProgress> {
    const progress = { to_copy: 0, bytes_to_copy: 0, copied: 0, bytes_copied: 0, skipped: 0, failed: 0 };
    for await (const { first, second } of compare(from, to)) {
      if (first === undefined || first === second) continue;
      progress.to_copy += 1;
      progress.bytes_to_copy += first;
    }
    return progress;
  }
}
