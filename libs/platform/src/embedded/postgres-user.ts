import { closeSync, lchownSync, openSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type ChildOptions, run } from './child.ts';
import { IS_ROOT } from './folders.ts';

/** Who runs PostgreSQL in place of root, which it refuses. */
export interface User {
  uid: number;
  gid: number;
}

/** In a range that neither Debian nor systemd gives to accounts, so that no other process shares its access. */
export const SERVER_USER: User = { uid: 61_008, gid: 61_008 };

/** Unlike the server, initdb insists on a user that has a name. */
export async function initdbUser(): Promise<User> {
  return { uid: Number(await run('id', ['-u', 'nobody'])), gid: Number(await run('id', ['-g', 'nobody'])) };
}

export function handOver(folder: string, { uid, gid }: User): void {
  // The folder itself comes last, since its owner says whether this was done.
  for (const entry of [...readdirSync(folder, { recursive: true, encoding: 'utf8' }), '.']) {
    lchownSync(join(folder, entry), uid, gid);
  }
}

/**
 * Calls `start` with the way to run a PostgreSQL program on `folder`. Under root, that is as the folder's owner, who
 * may be unable to enter the folders above it. An inherited descriptor leads there without passing through them.
 */
export async function asOwnerOf<T>(
  folder: string,
  start: (path: string, options: ChildOptions) => Promise<T>,
): Promise<T> {
  // Our own PGPORT, PGDATA or locale must not reach it.
  const options = { cwd: '/', env: { PATH: process.env.PATH, LC_ALL: 'C', TZ: 'UTC' } };
  if (!IS_ROOT) return start(folder, options);
  const { uid, gid } = statSync(folder);
  if (process.platform !== 'linux') return start(folder, { ...options, uid, gid });
  const descriptor = openSync(folder, 'r');
  try {
    return await start('/proc/self/fd/3', { ...options, uid, gid, descriptor });
  } finally {
    closeSync(descriptor);
  }
}
