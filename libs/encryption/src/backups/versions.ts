import { notFound, type MatrixError } from '@ganglion/platform';

/** Versions are opaque to clients, so any text may arrive as one. Ours count from 1, and 0 matches none. */
export function versionNumber(version: string): number {
  return /^[1-9]\d{0,14}$/.test(version) ? Number(version) : 0;
}

export const noSuchBackup = (): MatrixError => notFound('There is no such backup');
