import type { CheckContext, Count, Estimate, Notice } from './part.ts';
import { partsFor } from './parts.ts';
import { numberOf } from './source/source.ts';

export interface Inventory {
  /** By kind. */
  readonly counts: ReadonlyMap<string, number>;
  readonly sourceBytes: number;
  readonly estimate: Required<Estimate>;
  /** For a final pass that follows a pre-copy at once. */
  readonly finalSeconds: number;
}

/** Measured on two cores: what the final pass takes at least, and for each row that it copies or lists. */
const FINAL = { seconds: 5, rowsPerSecond: 20_000, eventsPerSecond: 200_000, bytesPerRow: 600 };

export const countInSource = (context: CheckContext, { source }: Count): Promise<number> =>
  typeof source === 'string' ? numberOf(context.source, source) : source(context);

/** Synapse may begin these again at any start, or when an admin asks. */
const OF_UNREAD_TABLES = /^(sliding_sync_|populate_user_directory_|populate_stats_)/;

/** Until they are done, Synapse's tables lack rows or columns that the import relies on. */
async function backgroundUpdates({ source }: CheckContext): Promise<Notice[]> {
  const all = await source.rows<{ update_name: string }>('select update_name from background_updates order by 1');
  const rows = all.filter((row) => !OF_UNREAD_TABLES.test(row.update_name));
  if (rows.length === 0) return [];
  const names = rows.slice(0, 3).map((row) => row.update_name);
  const text = `Synapse has ${rows.length} unfinished background update(s), such as ${names.join(', ')}. Leave it running until they are done.`;
  return [{ level: 'error', text }];
}

export async function noticesOf(context: CheckContext): Promise<Notice[]> {
  const notices = await backgroundUpdates(context);
  for (const part of partsFor(context)) notices.push(...((await part.check?.(context)) ?? []));
  return notices;
}

export async function inventoryOf(context: CheckContext): Promise<Inventory> {
  const { source, stateSource } = context;
  const counts = new Map<string, number>();
  const bulk = { seconds: 0, databaseBytes: 0, mediaBytes: 0 };
  let finalRows = 0;
  for (const part of partsFor(context)) {
    for (const count of part.counts) {
      const number = await countInSource(context, count);
      counts.set(count.kind, number);
      if (count.kind !== 'events') finalRows += number;
    }
    const { seconds = 0, databaseBytes = 0, mediaBytes = 0 } = (await part.estimate?.(context)) ?? {};
    bulk.seconds += seconds;
    bulk.databaseBytes += databaseBytes;
    bulk.mediaBytes += mediaBytes;
  }
  const finalSeconds =
    FINAL.seconds + finalRows / FINAL.rowsPerSecond + (counts.get('events') ?? 0) / FINAL.eventsPerSecond;
  return {
    counts,
    sourceBytes: (await source.bytes()) + (stateSource === source ? 0 : await stateSource.bytes()),
    estimate: {
      ...bulk,
      seconds: bulk.seconds + finalSeconds,
      databaseBytes: bulk.databaseBytes + finalRows * FINAL.bytesPerRow,
    },
    finalSeconds,
  };
}
