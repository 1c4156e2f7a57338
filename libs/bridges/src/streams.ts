import { KEY_COUNTS_CHANGED, TO_DEVICE_SENT } from '@ganglion/encryption';
import { Database, LogFollower, LogGaps, Loops, Metrics, reportStored, type LeasedLoop } from '@ganglion/platform';
import { EventFeed } from '@ganglion/rooms';
import { EphemeralFollower, RECEIPT_SENT } from '@ganglion/timeline';
import { AppServices, DEVICE_LIST_CHANGED, type AppService } from '@ganglion/users';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { sql } from 'kysely';
import { ServiceCursors } from './cursors.ts';
import { Packer } from './packer.ts';
import type { Activity } from './sections/activity.ts';
import { ServiceCourier } from './service-courier.ts';
import { Stream } from './stream.ts';

/** Competes for each service's stream, and tells those that this replica has when to look. */
@Injectable()
export class Streams implements OnApplicationBootstrap {
  private readonly streams = new Map<string, Stream>();
  /** Its keys are the services' IDs. */
  private readonly loop: LeasedLoop<string>;

  constructor(
    private readonly services: AppServices,
    private readonly cursors: ServiceCursors,
    private readonly packer: Packer,
    private readonly courier: ServiceCourier,
    private readonly follower: LogFollower,
    private readonly gaps: LogGaps,
    loops: Loops,
    feed: EventFeed,
    ephemeral: EphemeralFollower,
    db: Database,
    metrics: Metrics,
  ) {
    this.loop = loops.add<string>({
      lease: (id) => `appservice ${id}`,
      keepsLease: true,
      reset: (id) => this.streams.get(id)?.forget(),
      step: async (id, stop) => (await this.streams.get(id)?.step(stop)) ?? false,
      poll: () => this.wake(() => true),
    });
    feed.subscribe({
      apply: () => this.wake(() => true),
      reset: () => this.streams.forEach((stream) => stream.forget()),
    });
    const when = (wants: (service: AppService) => boolean): { apply(): void; reset(): void } => ({
      apply: () => this.wake(wants),
      reset: () => undefined,
    });
    const forKeys = when((service) => service.wantsEncryption);
    for (const kind of [TO_DEVICE_SENT, DEVICE_LIST_CHANGED, KEY_COUNTS_CHANGED])
      follower.subscribe<unknown>(kind, forKeys);
    follower.subscribe(
      RECEIPT_SENT,
      when((service) => service.wantsEphemeral),
    );
    ephemeral.typing.onChange((roomId) => this.note('typing', roomId));
    ephemeral.presence.onChange((userId) => this.note('presence', userId));

    metrics.queue('appservice_activity', () => this.streams.values().reduce((sum, stream) => sum + stream.depth, 0));
    reportStored(metrics, db, {
      name: 'appservices_failing',
      help: 'Application services to which the last transaction failed, on the whole server.',
      // One that has been taken out of the settings keeps its row, and nobody holds its lease.
      query: sql`
        select count(*) as value from appservice_cursors join leases on name = 'appservice ' || id
        where failing_since is not null and until > now()
      `,
    });
  }

  async onApplicationBootstrap(): Promise<void> {
    await this.cursors.enrol(this.services.inFiles);
    this.services.onChange(() => this.adjust());
    this.adjust();
    this.loop.start();
  }

  private adjust(): void {
    const listening = new Set(this.services.listening);
    for (const [id, { service }] of this.streams) {
      if (listening.delete(service)) continue;
      this.loop.end(id);
      this.streams.delete(id);
    }
    for (const service of listening) {
      const stream = new Stream(service, this.cursors, this.packer, this.courier, this.follower, this.gaps);
      this.streams.set(service.id, stream);
      this.loop.wake(service.id);
    }
  }

  private wake(wants: (service: AppService) => boolean): void {
    for (const [id, { service }] of this.streams) if (wants(service)) this.loop.wake(id);
  }

  private note(kind: keyof Activity, subject: string): void {
    for (const [id, stream] of this.streams) {
      if (!stream.service.wantsEphemeral || !this.loop.holds(id)) continue;
      stream.note(kind, subject);
      this.loop.wake(id);
    }
  }
}
