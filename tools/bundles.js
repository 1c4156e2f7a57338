import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LaunchError, recentNode, run } from '../apps/cli/bin/launch.js';
import { DIST, entryPoints, ROOT } from './paths.js';

const STAMP = join(DIST, '.sources');
const INPUTS = ['package.json', 'package-lock.json', 'tsconfig.base.json', '.swcrc'];

/** A bundle did not build. The builder has said why. */
export class BuildError extends LaunchError {}

/**
 * @param {string} folder
 * @returns {string[]}
 */
function sourcesIn(folder) {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    if (/^\.|^testing$|\.spec\.ts$/.test(entry.name)) return [];
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return sourcesIn(path);
    return entry.isFile() ? [path] : [];
  });
}

/** By content, since copying a checkout or switching branches changes times and nothing else. */
function fingerprint() {
  const hash = createHash('sha256');
  for (const path of [...INPUTS, ...sourcesIn('apps'), ...sourcesIn('libs'), ...sourcesIn('tools')].sort()) {
    hash.update(`\0${path}\0`).update(readFileSync(join(ROOT, path)));
  }
  return hash.digest('hex');
}

export function isBuilt() {
  const outputs = [STAMP, ...Object.keys(entryPoints()).map((name) => join(DIST, `${name}.js`))];
  return outputs.every((path) => existsSync(path)) && readFileSync(STAMP, 'utf8') === fingerprint();
}

/** @param {string[]} [only] The bundles to build, if not all. */
export async function build(only = []) {
  console.error('Building...');
  // Taken first, so that an edit during the build leaves it stale.
  const sources = fingerprint();
  rmSync(STAMP, { force: true });
  const builder = join(ROOT, 'tools/build.ts');
  const code = await run(recentNode(), [builder, ...only], { stdio: ['ignore', 2, 2] });
  if (code !== 0) throw new BuildError('The build failed');
  if (only.length === 0) writeFileSync(STAMP, sources);
}
