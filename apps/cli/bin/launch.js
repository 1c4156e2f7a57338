// This folder runs on the host's Node, which may be as old as 20, and before any dependency is installed.
import { spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const NODE_MAJOR = 24;
const STOP_SIGNALS = /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP']);

/** A fault that the user can mend. It is shown as one line. */
export class LaunchError extends Error {}

/** A signal stopped a step, so no later step may run. */
class Interrupted extends Error {
  /** @param {number} exitCode */
  constructor(exitCode) {
    super('Interrupted');
    this.exitCode = exitCode;
  }
}

const isNodeRecent = Number.parseInt(process.versions.node) >= NODE_MAJOR;

/** @returns {string} The path of this Node if it is recent enough, or else of the one among the dependencies. */
export function recentNode() {
  if (isNodeRecent) return process.execPath;
  const { platform, arch } = process;
  const name = platform === 'darwin' ? `node-bin-darwin-${arch}` : `node-${platform}-${arch}`;
  try {
    return join(dirname(createRequire(import.meta.url).resolve(`${name}/package.json`)), 'bin/node');
  } catch {
    throw new LaunchError(`Node ${NODE_MAJOR} or later is needed, and none is bundled for ${platform}-${arch}`);
  }
}

/**
 * Runs a program in our place: it gets our signals, and is told to stop if we are killed.
 * @param {string} command
 * @param {string[]} args
 * @param {import('node:child_process').SpawnOptions} [options]
 * @returns {Promise<number>} Its exit code, as a shell would give it.
 */
export function run(command, args, options = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { stdio: 'inherit', ...options });
    child.on('error', (error) => reject(new LaunchError(`Cannot run ${command}: ${error.message}`)));
    if (child.pid === undefined) return;

    // When we are killed, the pipe closes and `read` returns.
    const watchdog = spawn('/bin/sh', ['-c', 'read _; kill -TERM "$1"', 'watchdog', String(child.pid)], {
      stdio: ['pipe', 'ignore', 'ignore'],
      detached: true,
    });
    watchdog.on('error', () => undefined); // Without a shell, only SIGKILL goes unheard.

    let interrupted = false;
    /** @param {NodeJS.Signals} signal */
    const forward = (signal) => {
      interrupted = true;
      child.kill(signal);
    };
    for (const signal of STOP_SIGNALS) process.on(signal, forward);
    child.on('exit', (code, signal) => {
      watchdog.kill('SIGKILL');
      const exitCode = signal ? 128 + constants.signals[signal] : (code ?? 1);
      if (interrupted) {
        // The handlers stay: Ctrl-C arrives twice, from the terminal and from npm, and must not change the exit code.
        reject(new Interrupted(exitCode));
        return;
      }
      for (const name of STOP_SIGNALS) process.off(name, forward);
      resolve(exitCode);
    });
  });
}

/**
 * Runs the `ganglion` command.
 * @param {string[]} args
 * @returns {Promise<number | undefined>}
 */
export async function ganglion(args) {
  const cli = new URL('../../../dist/cli.js', import.meta.url);
  if (!isNodeRecent) return run(recentNode(), [fileURLToPath(cli), ...args]);
  process.argv = [process.execPath, fileURLToPath(cli), ...args];
  await import(cli.href);
  return undefined;
}

/** @param {() => Promise<number | undefined>} program Resolves to the exit code, if it has one yet. */
export async function main(program) {
  try {
    process.exitCode = (await program()) ?? process.exitCode;
  } catch (error) {
    if (error instanceof Interrupted) process.exit(error.exitCode);
    if (!(error instanceof LaunchError)) throw error;
    console.error(`ganglion: ${error.message}`);
    process.exitCode = 1;
  }
}
