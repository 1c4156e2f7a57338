export interface BatchLimits<Item> {
  readonly count: number;
  /** Without these, only the count matters. */
  readonly bytes?: number;
  readonly sizeOf?: (item: Item) => number;
}

/** What one write may bring under the log's lock. Whatever is larger is split, and others' writes go between. */
export const WRITE_LIMITS = { count: 250, bytes: 256 * 1024 } as const;

/** Cuts items into batches, in order. An item that is larger than a batch has one of its own. */
export function* batchesOf<Item>(items: Iterable<Item>, limits: BatchLimits<Item>): Generator<Item[]> {
  const { count, bytes: maxBytes = Infinity, sizeOf } = limits;
  let batch: Item[] = [];
  let bytes = 0;
  for (const item of items) {
    const size = sizeOf?.(item) ?? 0;
    if (batch.length >= count || (batch.length > 0 && bytes + size > maxBytes)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(item);
    bytes += size;
  }
  if (batch.length > 0) yield batch;
}
