import { open } from 'node:fs/promises';
import { hasCode } from '@ganglion/platform';

/** The result of a file operation, or nothing if there is no such file. */
export async function ifExists<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return undefined;
    throw error;
  }
}

/** Waits until a file's bytes, or a folder's names, are on the disk. */
export async function flush(path: string): Promise<void> {
  await using handle = await open(path, 'r');
  await handle.sync().catch((error: unknown) => {
    // Some network file systems cannot do so for a folder.
    if (!hasCode(error, 'EINVAL', 'ENOTSUP')) throw error;
  });
}
