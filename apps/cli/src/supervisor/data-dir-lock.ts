import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { linkSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isListening, makePrivateFolder, messageOf, socketFolder, StartupError } from '@ganglion/platform';

/** Long enough for a holder whose launcher has just been killed to notice, and to say that it is stopping. */
const PATIENCE_MS = 1_500;
const PATIENCE_WHILE_STOPPING_MS = 120_000;
const CLAIM = /^\d+-\w+\.(lock|stopping)$/;

export interface DataDirLock extends Disposable {
  /** `<data_dir>/run`, by a path that suits sockets. */
  readonly folder: string;
}

/** The other live claims. Those of dead processes are removed. */
async function rivalsOf(own: string, runFolder: string): Promise<string[]> {
  const rivals: string[] = [];
  for (const name of readdirSync(runFolder).filter((entry) => entry !== own && CLAIM.test(entry))) {
    // The short path is asked for anew, since a holder removes it on leaving.
    if (await isListening(join(socketFolder(runFolder).path, name))) rivals.push(name);
    else rmSync(join(runFolder, name), { force: true });
  }
  return rivals;
}

function makeRunFolder(dataDir: string): string {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    makePrivateFolder(join(dataDir, 'run'));
    return join(dataDir, 'run');
  } catch (error) {
    throw new StartupError(`Cannot use ${dataDir} as data_dir: ${messageOf(error)}`);
  }
}

interface Claim {
  readonly name: string;
  announceStop: () => void;
  withdraw(): void;
}

async function publishClaim(runFolder: string): Promise<Claim> {
  const id = `${process.pid}-${randomBytes(4).toString('hex')}`;
  const fileFor = (state: string): string => join(runFolder, `${id}.${state}`);
  const server = createServer((socket) => socket.destroy()).unref();
  // Renamed afterwards, so that it is never seen before it listens.
  await once(server.listen(join(socketFolder(runFolder).path, `${id}.new`)), 'listening');
  renameSync(fileFor('new'), fileFor('lock'));
  return {
    name: `${id}.lock`,
    announceStop() {
      try {
        linkSync(fileFor('lock'), fileFor('stopping'));
      } catch {
        // Only a courtesy, and data_dir may have been deleted under us.
      }
    },
    withdraw() {
      for (const state of ['lock', 'stopping']) rmSync(fileFor(state), { force: true });
      server.close();
    },
  };
}

/** Each contender publishes its claim and then looks for others, so two cannot both see none. */
async function contend(runFolder: string, signal: AbortSignal | undefined): Promise<Claim> {
  const began = performance.now();
  let patience = PATIENCE_MS;
  while (true) {
    const claim = await publishClaim(runFolder);
    const rivals = await rivalsOf(claim.name, runFolder);
    if (rivals[0] === undefined) return claim;
    claim.withdraw();
    // It is remembered, because a holder that ends just now may be seen with its lock and without its announcement.
    if (rivals.some((name) => name.endsWith('.stopping'))) patience = PATIENCE_WHILE_STOPPING_MS;
    if (performance.now() - began > patience) {
      const holder = `${dirname(runFolder)} (pid ${Number.parseInt(rivals[0])})`;
      throw new StartupError(`Ganglion is already running on ${holder}. Stop it, or set another data_dir.`);
    }
    await sleep(randomInt(20, 100), undefined, { signal });
  }
}

/**
 * Takes `data_dir` for this process. A claim is a listening socket, so it ends with its process, however that dies.
 * Once `stopping` aborts, a contender waits for the release instead of giving up.
 */
export async function lockDataDir(dataDir: string, stopping?: AbortSignal): Promise<DataDirLock> {
  const runFolder = makeRunFolder(resolve(dataDir));
  const claim = await contend(runFolder, stopping);
  const sockets = socketFolder(runFolder);
  stopping?.addEventListener('abort', claim.announceStop);
  return {
    folder: sockets.path,
    [Symbol.dispose]() {
      stopping?.removeEventListener('abort', claim.announceStop);
      sockets.release();
      claim.withdraw();
    },
  };
}
