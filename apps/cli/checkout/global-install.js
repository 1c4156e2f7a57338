import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ROOT } from './paths.js';

/**
 * To install from a git URL, npm runs `npm install` in a temporary clone. Under `--global`, that run is global too: it
 * puts a link to the clone where the package is about to be unpacked, and the package is then deleted with the clone.
 * This puts the empty folder back.
 */
export function unlinkTemporaryClone() {
  const { npm_config_global_prefix: prefix } = process.env;
  if (prefix === undefined || !basename(ROOT).startsWith('git-clone')) return;
  const target = join(prefix, 'lib/node_modules/ganglion');
  if (!existsSync(target) || !lstatSync(target).isSymbolicLink() || realpathSync(target) !== realpathSync(ROOT)) return;
  unlinkSync(target);
  mkdirSync(target);
}
