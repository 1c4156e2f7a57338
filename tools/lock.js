import { mkdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LaunchError } from '../apps/cli/bin/launch.js';
import { CACHE, ROOT } from './paths.js';

const LOCK = join(CACHE, 'prepare.lock');
const HEARTBEAT_MS = 2_000;
const ABANDONED_MS = 30_000;

/** @param {unknown} error */
const codeOf = (error) => (error instanceof Error && 'code' in error ? error.code : undefined);

function tryLock() {
  try {
    mkdirSync(CACHE, { recursive: true });
    writeFileSync(LOCK, String(process.pid), { flag: 'wx' });
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw new LaunchError(`Cannot install and build in ${ROOT}: ${error instanceof Error ? error.message : ''}`);
  }
}

/** The heartbeat tells a holder from a stranger that has been given its pid. */
function isAbandoned() {
  try {
    process.kill(Number(readFileSync(LOCK, 'utf8')), 0);
    return Date.now() - statSync(LOCK).mtimeMs > ABANDONED_MS;
  } catch (error) {
    return codeOf(error) !== 'ENOENT';
  }
}

/**
 * Keeps two commands in one checkout from installing or building over each other.
 * @param {() => Promise<void>} work
 */
export async function exclusively(work) {
  for (let attempt = 0; !tryLock(); attempt++) {
    if (isAbandoned()) rmSync(LOCK, { force: true });
    else if (attempt === 0) console.error('Waiting for another command to finish installing or building...');
    await sleep(100);
  }
  const heartbeat = setInterval(() => {
    if (statSync(LOCK, { throwIfNoEntry: false })) utimesSync(LOCK, new Date(), new Date());
  }, HEARTBEAT_MS);
  try {
    await work();
  } finally {
    clearInterval(heartbeat);
    rmSync(LOCK, { force: true });
  }
}
