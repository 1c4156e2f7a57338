import { ALLOCATOR_ENV, CONFIG_VARIABLE, StartupError } from '@ganglion/platform';
import { nodeArgumentsFor } from '../bundles.ts';

/** Replaces this process, so that the app has its pid and its signals, and nothing else stays in memory. */
export function become(app: string, file: string | undefined, words: readonly string[] = []): void {
  if (process.execve === undefined) throw new StartupError(`Workers cannot run on ${process.platform}`);
  const env = { ...ALLOCATOR_ENV, ...process.env, ...(file !== undefined && { [CONFIG_VARIABLE]: file }) };
  process.execve(process.execPath, [process.execPath, ...nodeArgumentsFor(app), ...words], env);
}
