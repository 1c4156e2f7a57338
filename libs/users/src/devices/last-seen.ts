import type { IncomingMessage } from 'node:http';
import { Cache, ClientAddresses, Database, Logger, Metrics } from '@ganglion/platform';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { sql } from 'kysely';
import type { Session } from './session.ts';

const NOTE_EVERY_MS = 60_000;
const FLUSH_AFTER_MS = 1000;
const MAX_DEVICES = 100_000;
const MAX_PENDING = 10_000;

export interface Connection {
  readonly ip: string;
  readonly userAgent: string | undefined;
}

/**
 * Records where and when devices were last used: once a minute for each, in batches. Nothing depends on it, so a
 * note that cannot be written is dropped, and the device's next one takes its place.
 */
@Injectable()
export class LastSeen implements OnModuleDestroy {
  private readonly notedAt: Cache<number>;
  private readonly pending = new Map<number, Connection & { device: number; at: Date }>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly db: Database,
    private readonly addresses: ClientAddresses,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.notedAt = new Cache(metrics, 'last_seen', { max: MAX_DEVICES });
    metrics.queue('last_seen', () => this.pending.size);
  }

  connectionOf(request: IncomingMessage): Connection {
    return { ip: this.addresses.of(request).slice(0, 64), userAgent: request.headers['user-agent']?.slice(0, 512) };
  }

  note({ deviceSerial: device, tokenHash }: Session, request: IncomingMessage): void {
    const now = Date.now();
    if (now - (this.notedAt.get(tokenHash) ?? 0) < NOTE_EVERY_MS || this.pending.size >= MAX_PENDING) return;
    this.notedAt.set(tokenHash, now);
    this.pending.set(device, { ...this.connectionOf(request), device, at: new Date(now) });
    this.timer ??= setTimeout(() => void this.flush(), FLUSH_AFTER_MS).unref();
  }

  async onModuleDestroy(): Promise<void> {
    clearTimeout(this.timer);
    if (this.pending.size > 0) await this.flush();
  }

  private async flush(): Promise<void> {
    const notes = JSON.stringify([...this.pending.values()]);
    this.pending.clear();
    this.timer = undefined;
    try {
      // Waiting for a row could deadlock with a logout, which holds the log's lock.
      await this.db.rows(sql`
        with seen as (
          select n.* from jsonb_to_recordset(${notes}) as n(device bigint, at timestamptz, ip text, "userAgent" text)
          join devices on nid = device and (last_seen_at is null or last_seen_at <= at + interval '1 millisecond')
          for no key update of devices skip locked
        )
        update devices set last_seen_at = at, last_seen_ip = ip, user_agent = "userAgent" from seen where nid = device
      `);
    } catch (err) {
      this.logger.warn({ err }, 'Could not record when devices were last seen');
    }
  }
}
