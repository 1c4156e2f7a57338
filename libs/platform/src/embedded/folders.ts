import { chmodSync, existsSync, lstatSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';

export const USER_ID = process.getuid?.() ?? -1;
export const IS_ROOT = USER_ID === 0;

/** Creates a folder that only this user can enter. Folders above it that exist are left as they are. */
export function makePrivateFolder(path: string): void {
  mkdirSync(path, { recursive: true, mode: 0o700 });
  chmodSync(path, 0o700);
}

/** Creates a folder in a place where others may have got first. Returns whether it is ours alone to write in. */
export function claimFolder(path: string, mode: number): boolean {
  try {
    if (!existsSync(path)) {
      mkdirSync(dirname(path), { recursive: true });
      mkdirSync(path, { recursive: true, mode });
    }
    const stats = lstatSync(path);
    if (!stats.isDirectory() || stats.uid !== USER_ID) return false;
    chmodSync(path, mode);
    return true;
  } catch {
    return false;
  }
}
