import { Cache, limitRefusalsIn, Metrics, MIB } from '@ganglion/platform';
import { MemberCounts, type RoomHead } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';

const BYTES_PER_PERIOD = 8 * MIB;
const PERIOD_MS = 60 * 60 * 1000;

/**
 * Limits the events that a server sends to rooms in which it has no user. A few are honest, such as those that overtake
 * a join. The others would be rejected, and stored all the same.
 */
@Injectable()
export class NonMembers {
  private readonly sent: Cache<{ bytes: number }>;
  private readonly refusals: Counter;

  constructor(
    private readonly counts: MemberCounts,
    metrics: Metrics,
  ) {
    this.sent = new Cache(metrics, 'non_member_events', { max: 20_000, ttl: PERIOD_MS });
    this.refusals = limitRefusalsIn(metrics);
  }

  /** Gives a function that counts an event, and says whether it may be queued. */
  async allowanceOf(origin: string, { roomId, position }: RoomHead): Promise<(json: string) => boolean> {
    if (await this.counts.hasServer(roomId, origin, position)) return () => true;
    const sent = this.sent.get(origin) ?? { bytes: 0 };
    if (sent.bytes === 0) this.sent.set(origin, sent);
    return (json) => {
      sent.bytes += Buffer.byteLength(json);
      if (sent.bytes > BYTES_PER_PERIOD) this.refusals.inc({ limit: 'non_member_events' });
      return sent.bytes <= BYTES_PER_PERIOD;
    };
  }
}
