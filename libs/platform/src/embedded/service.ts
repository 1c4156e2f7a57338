import { createHash, randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Child, complaintOf } from './child.ts';
import { EmbeddedError } from './errors.ts';
import { findProcesses, killAll } from './processes.ts';
import { socketFolder, type SocketFolder } from './socket-folder.ts';
import { isListening } from './sockets.ts';

const STOP_TIMEOUT_MS = 60_000;

export interface ServiceOptions {
  /** The caller must be its only user: a server that still runs in it is taken for an orphan, and ended. */
  dataDir: string;
  /** Gives up a start that is under way. */
  signal?: AbortSignal;
  /** Hears of slow steps, such as a download. */
  onProgress?: (message: string) => void;
  /** Hears each line of the server's log. */
  onLog?: (line: string) => void;
}

export interface EmbeddedService {
  /** The same at every start on one `dataDir`. */
  readonly url: string;
  readonly pid: number;
  /** Resolves to how the server ended, once none of its processes is left. */
  readonly exited: Promise<string>;
  stop(): Promise<void>;
}

export interface Server {
  name: string;
  /** Holds its files and its socket. */
  folder: string;
  /** Matches the command line of every process of a server whose tag starts with `tag`. */
  titlePattern(tag: string): RegExp;
  /** Starts the server, with `tag` in its processes' titles. */
  launch(tag: string): Promise<Child>;
  isReady(pid: number, sockets: string): boolean | Promise<boolean>;
  url(sockets: string): string;
}

/** A pid file misleads once its pid is reused, and names no grandchildren. A tag in the title does neither. */
function tagOf(folder: string): string {
  const { dev, ino } = statSync(folder, { bigint: true });
  return `ganglion-${createHash('sha256').update(`${dev}:${ino}`).digest('hex').slice(0, 10)}`;
}

function supervise(server: Server, child: Child, tag: string, sockets: SocketFolder): EmbeddedService {
  const exited = child.ended.then(async (failure) => {
    // If some survive, the next start says so.
    await killAll(() => findProcesses(server.titlePattern(tag))).catch(() => undefined);
    return failure ?? 'exit code 0';
  });
  return {
    url: server.url(sockets.path),
    pid: child.pid,
    exited,
    async stop() {
      // After a crash, the path may be serving a successor.
      const ownsSockets = child.isRunning();
      child.kill('SIGINT');
      const timer = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT_MS);
      await exited;
      clearTimeout(timer);
      if (ownsSockets) sockets.release();
    },
  };
}

/** Ends what an earlier run left, starts the server, and waits for as long as its recovery takes. */
export async function startService(server: Server, signal: AbortSignal | undefined): Promise<EmbeddedService> {
  const folderTag = tagOf(server.folder);
  await killAll(() => findProcesses(server.titlePattern(folderTag)));
  signal?.throwIfAborted();

  const tag = `${folderTag}-${randomBytes(3).toString('hex')}`;
  const sockets = socketFolder(server.folder);
  const child = await server.launch(tag);
  const service = supervise(server, child, tag, sockets);
  while (child.isRunning()) {
    if (signal?.aborted) {
      await service.stop();
      signal.throwIfAborted();
    }
    if (await server.isReady(child.pid, sockets.path)) return service;
    await sleep(20);
  }
  const how = await service.exited;
  await child.drained;
  throw new EmbeddedError(`The embedded ${server.name} did not start (${how}): ${complaintOf(child)}`);
}

/** The URL of a server that listens in the folder. The path to its socket is its owner's to release. */
export async function findService(folder: string, socket: string, url: Server['url']): Promise<string | undefined> {
  if (!statSync(join(folder, socket), { throwIfNoEntry: false })) return undefined;
  const { path } = socketFolder(folder);
  return (await isListening(join(path, socket))) ? url(path) : undefined;
}
