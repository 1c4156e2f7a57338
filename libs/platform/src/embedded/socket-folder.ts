import { createHash } from 'node:crypto';
import { lstatSync, lutimesSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { EmbeddedError, errorCode } from './errors.ts';
import { claimFolder, USER_ID } from './folders.ts';

/** A socket's path has at most 103 bytes on macOS. This leaves 32 for its name, and needs no escaping in a URL. */
const USABLE = /^[\w./-]{1,70}$/;
const REFRESH_MS = 3_600_000;

export interface SocketFolder {
  readonly path: string;
  release(): void;
}

const refreshers = new Map<string, NodeJS.Timeout>();

function link(target: string, path: string): SocketFolder {
  try {
    symlinkSync(target, path);
  } catch (error) {
    // The name derives from the target, so a link that exists is the right one.
    if (errorCode(error) !== 'EEXIST') throw error;
  }
  // Systems delete what has lain untouched in /tmp for days.
  const refresh = (): void => {
    if (lstatSync(path, { throwIfNoEntry: false })) lutimesSync(path, new Date(), new Date());
  };
  if (!refreshers.has(path)) refreshers.set(path, setInterval(refresh, REFRESH_MS).unref());
  return {
    path,
    release() {
      clearInterval(refreshers.get(path));
      refreshers.delete(path);
      rmSync(path, { force: true });
    },
  };
}

/** A path to `folder` that suits the Unix sockets in it: its own, or that of a link in a private temporary folder. */
export function socketFolder(folder: string): SocketFolder {
  const target = resolve(folder);
  if (USABLE.test(target)) return { path: target, release: () => undefined };

  const name = createHash('sha256').update(target).digest('hex').slice(0, 16);
  for (const temporary of [tmpdir(), '/tmp']) {
    const links = resolve(temporary, `ganglion-${USER_ID}`);
    if (USABLE.test(join(links, name)) && claimFolder(links, 0o700)) return link(target, join(links, name));
  }
  throw new EmbeddedError(`${target} is too long for a socket's path: shorten data_dir, or set TMPDIR to a short path`);
}
