import { join } from 'node:path';
import { heapFlagFor } from '@ganglion/platform';

/**
 * Node's arguments for running an app, whose bundle lies beside this one. There are no source maps: each process would
 * hold its own, and bundles keep their names.
 */
export function nodeArgumentsFor(app: string): string[] {
  return [heapFlagFor(app), join(import.meta.dirname, `${app}.js`)];
}
