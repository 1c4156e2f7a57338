import { createHash } from 'node:crypto';
import { open, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { randomString } from '@ganglion/platform';
import { ifExists } from './files.ts';
import type { LocalFile } from './provider.ts';

const PREFIX = 'ganglion-incoming-';
/** Longer than any transfer leaves its file untouched. */
const ABANDONED_MS = 6 * 60 * 60 * 1000;

/** Bytes that have all arrived. Disposing of it removes the file. */
export interface SpooledFile extends LocalFile, AsyncDisposable {
  /** SHA-256, in hexadecimal. */
  readonly digest: string;
}

export const scratchPathIn = (folder: string): string => join(folder, PREFIX + randomString(20));

/** Writes a stream to a new file, since its key is not known before its end. A failure leaves no file. */
export async function spool(folder: string, chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<SpooledFile> {
  const path = scratchPathIn(folder);
  const remove = (): Promise<void> => rm(path, { force: true });
  const hash = createHash('sha256');
  let size = 0;
  try {
    await using handle = await open(path, 'wx', 0o640);
    for await (const chunk of chunks) {
      hash.update(chunk);
      size += chunk.length;
      await handle.appendFile(chunk);
    }
  } catch (error) {
    await remove();
    throw error;
  }
  return { path, size, digest: hash.digest('hex'), [Symbol.asyncDispose]: remove };
}

/** Removes what killed processes left. */
export async function sweepSpool(folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    const stats = name.startsWith(PREFIX) ? await ifExists(stat(join(folder, name))) : undefined;
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_MS) await rm(join(folder, name), { force: true });
  }
}
