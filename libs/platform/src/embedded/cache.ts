import { chmodSync, existsSync, mkdtempSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';
import { EmbeddedError } from './errors.ts';
import { claimFolder, IS_ROOT, USER_ID } from './folders.ts';

function othersCanEnter(path: string): boolean {
  return (statSync(path).mode & 0o001) !== 0 && (dirname(path) === path || othersCanEnter(dirname(path)));
}

/** Root's cache is not in its home, since PostgreSQL runs as a user who could not reach it there. */
function cacheFolder(): string {
  const { XDG_CACHE_HOME = '', HOME = '' } = process.env;
  const usual = IS_ROOT ? '/var/cache' : join(HOME, '.cache');
  const candidates = [
    ...[XDG_CACHE_HOME, usual].filter((base) => isAbsolute(base)).map((base) => join(base, 'ganglion')),
    ...[tmpdir(), '/tmp'].map((base) => join(base, `ganglion-cache-${USER_ID}`)),
  ];
  const folder = candidates.find(
    (path) => claimFolder(path, 0o755) && (!IS_ROOT || othersCanEnter(realpathSync(path))),
  );
  if (folder === undefined) throw new EmbeddedError('No folder is writable for a cache: set XDG_CACHE_HOME to one');
  return folder;
}

/** The cache's entry `name`, filled first if it is missing. It appears whole, so processes may race to fill it. */
export async function cached(name: string, fill: (folder: string) => Promise<void>): Promise<string> {
  const entry = join(cacheFolder(), name);
  if (existsSync(entry)) return entry;
  const staging = mkdtempSync(`${entry}.partial-`);
  try {
    chmodSync(staging, 0o755);
    await fill(staging);
    renameSync(staging, entry);
  } catch (error) {
    if (!existsSync(entry)) throw error;
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  return entry;
}
