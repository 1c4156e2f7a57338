/**
 * Node's flag for an app's heap. The smaller young generation saves a busy worker about 75 MiB. Sync's must outlast the
 * waking of a large room, or collecting garbage takes a fifth of its time.
 */
export function heapFlagFor(app: string): string {
  return `--max-semi-space-size=${app === 'sync' ? 32 : 16}`;
}
