import { DatabaseUnavailableError, inScope, type Database, type Metrics } from '@ganglion/platform';
import { sql } from 'kysely';
import { READ_INBOXES } from './functions.ts';

export interface InboxMessage {
  readonly position: number;
  readonly json: string;
}

export interface InboxQuery {
  readonly deviceSerial: number;
  readonly acknowledged: number;
  readonly upTo: number;
}

type Waiting = InboxQuery & PromiseWithResolvers<InboxMessage[]>;

/** The spec's recommendation for one response. */
const PAGE_SIZE = 100;
const PAGE_BYTES = 256 * 1024;
const MAX_BATCH = 32;

/** One statement, and so one commit, serves all the syncs that came while the last was in flight. */
export class InboxReader {
  /** Each is an open request, and those are bounded. */
  private readonly waiting: Waiting[] = [];
  private isBusy = false;

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    metrics.queue('inbox_reads', () => this.waiting.length);
  }

  /** Deletes the messages up to `acknowledged`, and gives the oldest of those that remain, up to `upTo`. */
  read(query: InboxQuery): Promise<InboxMessage[]> {
    const result = Promise.withResolvers<InboxMessage[]>();
    this.waiting.push({ ...query, ...result });
    if (!this.isBusy) inScope(undefined, () => setImmediate(() => void this.drain()));
    this.isBusy = true;
    return result.promise;
  }

  private async drain(): Promise<void> {
    while (this.waiting.length > 0) await this.serve(this.waiting.splice(0, MAX_BATCH));
    this.isBusy = false;
  }

  private async serve(batch: readonly Waiting[]): Promise<void> {
    try {
      const found = Map.groupBy(await this.query(batch), ({ n }) => n);
      batch.forEach(({ resolve }, index) => resolve(found.get(index + 1) ?? []));
    } catch (error) {
      if (error instanceof DatabaseUnavailableError) {
        // Those who came meanwhile would each wait as long again.
        for (const { reject } of [...batch, ...this.waiting.splice(0)]) reject(error);
      } else if (batch.length > 1) {
        // Two statements that each delete for several devices can deadlock.
        await Promise.all(batch.map((one) => this.serve([one])));
      } else batch[0]?.reject(error);
    }
  }

  private query(batch: readonly InboxQuery[]): Promise<(InboxMessage & { n: number })[]> {
    const column = (name: keyof InboxQuery): number[] => batch.map((query) => query[name]);
    return this.db.rows(sql<InboxMessage & { n: number }>`
      select * from ${READ_INBOXES.id}(
        ${column('deviceSerial')}, ${column('acknowledged')}, ${column('upTo')}, ${PAGE_SIZE}, ${PAGE_BYTES}
      )
    `);
  }
}
