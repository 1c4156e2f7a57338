import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { sql } from 'kysely';
import { Database } from '../database/database.ts';
import { Metrics } from '../metrics/metrics.ts';
import { randomString } from '../random.ts';

/** How long a dead replica's work stands still. */
const TERM = sql.raw(`interval '5 seconds'`);
const RENEW_EVERY_MS = 1000;

/**
 * Gives a piece of work, such as one room's or one destination's, to one replica at a time. A replica that is frozen
 * for longer than the term loses its lease and finds out late, so each write of the work must check its own premises.
 */
@Injectable()
export class Leases implements OnModuleDestroy {
  private readonly holder = randomString(12);
  private readonly held = new Map<string, AbortController>();
  private readonly asking = new Set<string>();
  private readonly timer = setInterval(() => void this.renew(), RENEW_EVERY_MS).unref();

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    metrics.gauge('leases_held', 'Leases that this process holds, as on rooms and destinations.', () => this.held.size);
  }

  /** False, with nothing done, if the lease is taken. `lost` is aborted once another replica may have it. */
  async hold(name: string, work: (lost: AbortSignal) => Promise<void>): Promise<boolean> {
    if (this.asking.has(name)) return false;
    this.asking.add(name);
    try {
      if (!(await this.take(name))) return false;
      const lost = new AbortController();
      this.held.set(name, lost);
      await work(lost.signal);
      return true;
    } finally {
      if (this.held.delete(name)) await this.release([name]);
      this.asking.delete(name);
    }
  }

  async onModuleDestroy(): Promise<void> {
    clearInterval(this.timer);
    for (const lost of this.held.values()) lost.abort();
    if (this.held.size > 0) await this.release([...this.held.keys()]);
  }

  private async take(name: string): Promise<boolean> {
    const taken = await this.db.rows(sql`
      insert into leases values (${name}, ${this.holder}, now() + ${TERM})
      on conflict (name) do update set holder = excluded.holder, until = excluded.until
      where leases.until < now() or leases.holder = excluded.holder
      returning name
    `);
    return taken.length > 0;
  }

  private async release(names: string[]): Promise<void> {
    await this.db
      .rows(sql`delete from leases where name = any(${names}::text[]) and holder = ${this.holder}`)
      .catch(() => undefined); // They run out by themselves.
  }

  private async renew(): Promise<void> {
    const held = [...this.held];
    if (held.length === 0) return;
    const renewed = await this.db
      .rows(
        sql<{ name: string }>`
          update leases set until = now() + ${TERM}
          where name = any(${held.map(([name]) => name)}::text[]) and holder = ${this.holder} returning name
        `,
      )
      .catch(() => []);
    const kept = new Set(renewed.map(({ name }) => name));
    for (const [name, lost] of held) if (!kept.has(name)) lost.abort();
  }
}
