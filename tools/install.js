import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LaunchError, run } from '../apps/cli/bin/launch.js';
import { CACHE, ROOT } from './paths.js';

/** Exists from the start of an installation until its success. */
const UNFINISHED = join(CACHE, 'installing');
const PROGRESS_MS = 10_000;

/**
 * @param {unknown} object
 * @param {string} key
 * @returns {unknown}
 */
function get(object, key) {
  return typeof object === 'object' && object !== null ? Reflect.get(object, key) : undefined;
}

/**
 * @param {string} path
 * @returns {Map<string, unknown>} A lockfile's packages, by folder.
 */
function packagesIn(path) {
  try {
    return new Map(Object.entries(get(JSON.parse(readFileSync(path, 'utf8')), 'packages') ?? {}));
  } catch {
    return new Map();
  }
}

/**
 * Of the optional packages, this asks only for the binaries that are surely meant for this machine.
 * @param {unknown} entry
 */
function isNeeded(entry) {
  if (!get(entry, 'optional') && !get(entry, 'devOptional')) return true;
  const names = (/** @type {string} */ key) => [get(entry, key)].flat();
  const isPlain = get(entry, 'libc') === undefined && !get(entry, 'dev');
  return isPlain && names('os').includes(process.platform) && names('cpu').includes(process.arch);
}

/** Compares the lockfile with npm's own record of node_modules, so an installation by any npm command counts. */
export function isInstalled(root = ROOT) {
  const installed = packagesIn(join(root, 'node_modules/.package-lock.json'));
  if (installed.size === 0 || existsSync(UNFINISHED)) return false;
  return [...packagesIn(join(root, 'package-lock.json'))].every(([folder, entry]) => {
    if (folder === '') return true;
    if (!installed.has(folder)) return !isNeeded(entry);
    return get(installed.get(folder), 'version') === get(entry, 'version') && existsSync(join(root, folder));
  });
}

export async function install() {
  // `npm ci` starts by deleting node_modules, which a running server may be using.
  const fromScratch = existsSync(UNFINISHED) || !existsSync(join(ROOT, 'node_modules'));
  // Under NODE_ENV=production, npm would leave out the build tools.
  const everything = ['--include=dev', '--include=optional'];
  // No dependency needs its install script, and our own `prepare` would wait for this very installation.
  const flags = [...everything, '--ignore-scripts', '--global=false', '--loglevel=error'];
  const args = [...(fromScratch ? ['ci'] : ['install', '--no-save']), ...flags];

  console.error('Installing dependencies...');
  const began = Date.now();
  const report = () => console.error(`Still installing (${Math.round((Date.now() - began) / 1000)} s)...`);
  // On a terminal, npm shows its own progress.
  const progress = process.stderr.isTTY ? undefined : setInterval(report, PROGRESS_MS);
  if (fromScratch) writeFileSync(UNFINISHED, '');
  try {
    // Standard output belongs to the command that follows.
    const code = await run('npm', args, { cwd: ROOT, stdio: ['ignore', 2, 2] });
    if (code !== 0) throw new LaunchError(`npm ${args.join(' ')} failed`);
  } finally {
    clearInterval(progress);
  }
  rmSync(UNFINISHED, { force: true });
}
