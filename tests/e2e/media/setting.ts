import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { Cluster } from '../../harness/cluster.ts';
import type { Worker } from '../../harness/worker.ts';

export const MAX_UPLOAD = 2 * 1024 * 1024;
export const QUOTA = '64 MiB';

/** A provider, and a worker that writes to it. */
export interface Storage {
  worker: Worker;
  /** With those in transit. */
  files(): Promise<string[]>;
  nameOf(digest: string): string;
}

/** Every file in a cluster's media folder but its marker, by its path from there. */
export function filesOf(cluster: Cluster, name = 'media'): string[] {
  const root = join(cluster.folder, name);
  // A folder may be removed while it is being listed.
  const walk = (folder: string): string[] => {
    try {
      return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
        entry.isDirectory() ? walk(join(folder, entry.name)) : relative(root, join(folder, entry.name)),
      );
    } catch {
      return [];
    }
  };
  return walk(root)
    .filter((path) => path !== '.ganglion-volume')
    .sort();
}

export const pathOf = (digest: string): string => `${digest.slice(0, 2)}/${digest.slice(2, 4)}/${digest.slice(4)}`;
