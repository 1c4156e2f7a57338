import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../harness/worker.ts';

/** The text of each file that matches, by its path from the root. Tests and their helpers are left out. */
export function filesLike(...patterns: string[]): Map<string, string> {
  const paths = globSync(patterns, { cwd: ROOT }).filter((path) => !/\.(spec|suite)\.ts$|\/testing\//.test(path));
  return new Map(paths.sort().map((path) => [path, readFileSync(join(ROOT, path), 'utf8')]));
}

export const withoutComments = (sql: string): string => sql.replace(/--.*/g, '');

/** The first group that matched, in every match. */
export const captures = (text: string, pattern: RegExp): string[] =>
  [...text.matchAll(pattern)].map((match) => match.slice(1).find(Boolean) ?? '');
