import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const CACHE = join(ROOT, '.cache');
export const DIST = join(ROOT, 'dist');

/** @returns {Record<string, string>} The source of each bundle in dist/, by name. */
export function entryPoints() {
  /** @type {[string, string][]} */
  const entries = readdirSync(join(ROOT, 'apps')).map((app) => [app, `apps/${app}/src/main.ts`]);
  entries.push(
    ['single-process', 'apps/cli/src/single-process.ts'],
    ['admin', 'apps/cli/src/admin/main.ts'],
    ['maintenance', 'apps/cli/src/maintenance/main.ts'],
  );
  return Object.fromEntries(entries.filter(([, source]) => existsSync(join(ROOT, source))));
}
