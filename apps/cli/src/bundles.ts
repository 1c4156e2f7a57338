import { join } from 'node:path';

/**
 * Node's arguments for running an app, whose bundle lies beside this one. The smaller young generation saves a busy
 * worker about 75 MiB. There are no source maps: each process would hold its own, and bundles keep their names.
 */
export function nodeArgumentsFor(app: string): string[] {
  return ['--max-semi-space-size=16', join(import.meta.dirname, `${app}.js`)];
}
