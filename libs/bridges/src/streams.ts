import { KEY_COUNTS_CHANGED, TO_DEVICE_SENT } from '@ganglion/encryption';
import {
  Database,
  Drain,
  Leader,
  Leases,
  LogFollower,
  LogGaps,
  Logger,
  Metrics,
  reportStored,
} from '@ganglion/platform';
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

interface Running {
  readonly stream: Stream;
  readonly leader: Leader;
  readonly removal: AbortController;
}

/** Competes for each service's stream, and tells those that this replica has when to look. */
@Injectable()
export class Streams implements OnApplicationBootstrap {
  private readonly running = new Map<AppService, Running>();

  constructor(
    private readonly services: AppServices,
    private readonly cursors: ServiceCursors,
    private readonly packer: Packer,
    private readonly courier: ServiceCourier,
    private readonly follower: LogFollower,
    private readonly gaps: LogGaps,
    private readonly leases: Leases,
    private readonly drain: Drain,
    private readonly logger: Logger,
    feed: EventFeed,
    ephemeral: EphemeralFollower,
    db: Database,
    metrics: Metrics,
  ) {
    feed.subscribe({
      apply: () => this.nudge(() => true),
      reset: () => this.running.forEach((r) => r.stream.forget()),
    });
    const when = (wants: (service: AppService) => boolean): { apply(): void; reset(): void } => ({
      apply: () => this.nudge(wants),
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

    metrics.queue('appservice_activity', () =>
      this.running.values().reduce((sum, { stream }) => sum + stream.depth, 0),
    );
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
  }

  private adjust(): void {
    const listening = new Set(this.services.listening);
    for (const [service, { removal }] of this.running) {
      if (listening.delete(service)) continue;
      removal.abort();
      this.running.delete(service);
    }
    for (const service of listening) {
      const stream = new Stream(service, this.cursors, this.packer, this.courier, this.follower, this.gaps);
      const [leader, removal] = [new Leader(stream, this.leases, this.logger), new AbortController()];
      this.running.set(service, { stream, leader, removal });
      void leader.compete(AbortSignal.any([this.drain.signal, removal.signal]));
    }
  }

  private nudge(wants: (service: AppService) => boolean): void {
    for (const [service, { leader }] of this.running) if (wants(service)) leader.nudge();
  }

  private note(kind: keyof Activity, id: string): void {
    for (const [service, { stream, leader }] of this.running) {
      if (!service.wantsEphemeral || !leader.isLeading) continue;
      stream.note(kind, id);
      leader.nudge();
    }
  }
}
