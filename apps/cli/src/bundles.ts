import { join } from 'node:path';

/**
 * Node's arguments for running an app, whose bundle lies beside this one. The smaller young generation saves a busy
 * worker about 75 MiB. A long poll outlives one of any size, so sync's is smaller still. There are no source maps: each
 * process would hold its own, and bundles keep their names.
 */
export function nodeArgumentsFor(app: string): string[] {
  return [`--max-semi-space-size=${app === 'sync' ? 4 : 16}`, join(import.meta.dirname, `${app}.js`)];
}
