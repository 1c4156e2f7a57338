import { randomString } from '@ganglion/platform';

/** The spec's limits on a transaction, in both directions. */
export const MAX_PDUS = 50;
export const MAX_EDUS = 100;
export const MAX_ITEMS = MAX_PDUS + MAX_EDUS;

/** Within the 1 MiB that nginx takes by default. An item that is larger goes alone. */
export const MAX_BYTES = 1_000_000;

export interface QueuedItem {
  readonly id: number;
  readonly isPdu: boolean;
  /** Null for an event that has been deleted since. */
  readonly json: string | null;
}

export interface Transaction {
  readonly id: string;
  readonly body: string;
  /** The IDs of its rows in the outbox. */
  readonly items: readonly number[];
}

/** Takes as much of the front of a queue as fits. It never passes an item over, so a receipt follows its event. */
export function pack(origin: string, queue: readonly QueuedItem[]): Transaction {
  const pdus: string[] = [];
  const edus: string[] = [];
  const items: number[] = [];
  let bytes = 0;
  for (const { id, isPdu, json } of queue) {
    bytes += Buffer.byteLength(json ?? '');
    const [list, max] = isPdu ? [pdus, MAX_PDUS] : [edus, MAX_EDUS];
    if (list.length === max || (bytes > MAX_BYTES && items.length > 0)) break;
    if (json !== null) list.push(json);
    items.push(id);
  }
  const now = Date.now();
  const head = `"origin":${JSON.stringify(origin)},"origin_server_ts":${now}`;
  // A counter would repeat itself after a restore, and the peer would then take new transactions for old ones.
  return { id: `${now}-${randomString(8)}`, body: `{${head},"pdus":[${pdus.join()}],"edus":[${edus.join()}]}`, items };
}
