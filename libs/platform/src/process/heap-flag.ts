/**
 * Node's flag for an app's heap. The smaller young generation saves a busy worker about 75 MiB. A long poll outlives
 * one of any size, so sync's is smaller still.
 */
export function heapFlagFor(app: string): string {
  return `--max-semi-space-size=${app === 'sync' ? 32 : 16}`;
}
