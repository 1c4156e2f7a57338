import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, messageOf } from '@ganglion/platform';
import type { MediaStore } from '../config/media-stores.ts';

/** One file cannot be read. Any other error is the whole store's, and ends the pass. */
export class UnreadableFile extends Error {}

export interface FoundFile {
  readonly size: number;
  /** To be called once at most. */
  chunks(): AsyncIterable<Buffer>;
  close?(): void;
}

/** Reads one of Synapse's folders or buckets, by paths such as `local_content/ab/cd/ef`. */
export interface StoreReader {
  /** For people. It holds no secret. */
  readonly location: string;
  /** Nothing if it has no such file. */
  open(path: string): Promise<FoundFile | undefined>;
  close?(): void;
}

async function* chunksOf(path: string): AsyncGenerator<Buffer> {
  try {
    yield* createReadStream(path, { highWaterMark: 256 * 1024 });
  } catch (error) {
    throw new UnreadableFile(messageOf(error));
  }
}

const folderReader = (location: string): StoreReader => ({
  location,
  async open(path) {
    const file = join(location, path);
    try {
      return { size: (await stat(file)).size, chunks: () => chunksOf(file) };
    } catch (error) {
      if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
      throw new UnreadableFile(messageOf(error));
    }
  },
});

/** All the places in which Synapse may have a file. */
export class Stores implements Disposable {
  private constructor(readonly readers: readonly StoreReader[]) {}

  static async open(stores: readonly MediaStore[]): Promise<Stores> {
    const readers: StoreReader[] = [];
    for (const store of stores) {
      if (store.kind === 'folder') readers.push(folderReader(store.path));
      // The SDK is loaded only where it is used.
      else if (store.kind === 's3') readers.push(new (await import('./bucket.ts')).BucketReader(store));
    }
    return new Stores(readers);
  }

  /** Hands `use` the first copy that is whole and can be read. Throws an `UnreadableFile` if there is none. */
  async read<Result>(
    path: string,
    size: number,
    use: (chunks: AsyncIterable<Buffer>) => Promise<Result>,
  ): Promise<Result> {
    let failure = new UnreadableFile(`its file, ${path}, is missing`);
    for (const reader of this.readers) {
      let file: FoundFile | undefined;
      try {
        file = await reader.open(path);
        if (file?.size === size) return await use(file.chunks());
        if (file) failure = new UnreadableFile(`its file, ${path}, has ${file.size} bytes instead of ${size}`);
      } catch (error) {
        if (!(error instanceof UnreadableFile)) throw error;
        failure = error;
      } finally {
        file?.close?.();
      }
    }
    throw failure;
  }

  [Symbol.dispose](): void {
    for (const reader of this.readers) reader.close?.();
  }
}
