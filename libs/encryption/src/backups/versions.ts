import { notFound, toColumn, type MatrixError } from '@ganglion/platform';

export interface BackupContents {
  readonly etag: string;
  readonly count: number;
}

/** A whole backup, one room in it, or one session of that room. */
export interface Scope {
  readonly roomId?: string;
  readonly sessionId?: string;
}

/** A part of a scope, as the SQL functions take it. */
export const columnOrNull = (text: string | undefined): string | null => (text === undefined ? null : toColumn(text));

/** Versions are opaque to clients, so any text may arrive as one. Ours count from 1, and 0 matches none. */
export function versionNumber(version: string): number {
  return /^[1-9]\d{0,14}$/.test(version) ? Number(version) : 0;
}

export const noSuchBackup = (): MatrixError => notFound('There is no such backup');
