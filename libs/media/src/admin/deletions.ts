import type { Blobs } from '../blobs.ts';
import type { Removed } from '../records/removals.ts';

export type Deleted = {
  readonly media: number;
  readonly thumbnails: number;
  /** Less than their sizes add up to, where other media shares the bytes. */
  readonly freed_bytes: number;
};

/** Hears of each batch. It may throw to end the work there. */
export type OnDeleted = (soFar: Deleted, uris: readonly string[]) => Promise<void>;

/** Runs removals of records one after another, and deletes the bytes that each leaves unused. */
export async function carryOut(
  blobs: Blobs,
  removals: Iterable<AsyncIterable<Removed>>,
  onProgress?: OnDeleted,
): Promise<Deleted> {
  const total = { media: 0, thumbnails: 0, freed_bytes: 0 };
  for (const removal of removals) {
    for await (const { uris, thumbnails, digests } of removal) {
      total.media += uris.length;
      total.thumbnails += thumbnails;
      total.freed_bytes += await blobs.release(digests);
      await onProgress?.({ ...total }, uris);
    }
  }
  return total;
}
