import { link, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, randomString } from '@ganglion/platform';
import { z } from 'zod';
import { flush, ifExists } from './files.ts';

const MARKER = '.ganglion-volume';

const volume = z.object({ id: z.string(), depth: z.int().min(0), length: z.int().min(1) });

/** A folder's marker. It fixes the layout, so that a changed setting cannot hide the files that are there. */
export type Volume = z.infer<typeof volume>;
export type Layout = Omit<Volume, 'id'>;

export async function readVolume(root: string): Promise<Volume | undefined> {
  const text = await ifExists(readFile(join(root, MARKER), 'utf8'));
  return text === undefined ? undefined : volume.parse(JSON.parse(text));
}

/** Of replicas that mark a folder at once, the first wins. */
export async function markVolume(root: string, layout: Layout, scratch: string): Promise<void> {
  try {
    await writeFile(scratch, JSON.stringify({ id: randomString(16), ...layout }), { flush: true });
    await link(scratch, join(root, MARKER)).catch(async (error: unknown) => {
      // Not every file system has hard links.
      if (!hasCode(error, 'EEXIST')) await rename(scratch, join(root, MARKER));
    });
    await flush(root);
  } finally {
    await rm(scratch, { force: true });
  }
}
