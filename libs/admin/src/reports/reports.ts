import { Database, Logger, Metrics, MIB, notFound, ServerIdentity, toColumn } from '@ganglion/platform';
import { Directory, RoomsModule } from '@ganglion/rooms';
import { AccessControl, Bundles, TimelineModule, VisibleEvents } from '@ganglion/timeline';
import {
  AccountsModule,
  AccountStore,
  Allowances,
  AllowancesModule,
  type Allowance,
  type Session,
} from '@ganglion/users';
import { Injectable, Module } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';

interface Subject {
  readonly room_id?: string;
  readonly event_id?: string;
  readonly user_id?: string;
}

/** Events as they were signed. */
interface Evidence {
  readonly event: string;
  readonly edit: string | undefined;
}

/** Reports stay until an admin deletes them. This lets a moderation bot make some 7,000 in a day. */
const ALLOWANCE: Allowance = { name: 'reports', bytesPerDay: 32 * MIB };
/** What a report counts for beyond its text. */
const REPORT_BYTES = 4096;

/** Keeps users' reports, and tells the operator of each through the log and a counter. */
@Injectable()
export class Reports {
  private readonly received: Counter;

  constructor(
    private readonly db: Database,
    private readonly logger: Logger,
    private readonly identity: ServerIdentity,
    private readonly accounts: AccountStore,
    private readonly directory: Directory,
    private readonly accessControl: AccessControl,
    private readonly visible: VisibleEvents,
    private readonly bundles: Bundles,
    metrics: Metrics,
    private readonly allowances: Allowances,
  ) {
    this.received = metrics.counter('reports_total', 'Events, rooms and users that users have reported.');
  }

  async event(session: Session, roomId: string, eventId: string, reason: string | undefined): Promise<void> {
    const viewer = await this.accessControl.inRoom(session, roomId);
    if (viewer.access.lastMembership !== 'join') throw notFound('There is no such event, or you are not in its room');
    const event = await this.visible.require(viewer, roomId, eventId);
    // Clients report a message by its original, and show it as it was last edited.
    const edit = (await this.bundles.of(viewer, [event])).get(eventId)?.edit;
    const subject = { room_id: roomId, event_id: eventId, user_id: event.pdu.sender };
    await this.add(session, subject, reason, { event: event.json, edit: edit?.json });
  }

  async room(session: Session, roomId: string, reason: string): Promise<void> {
    if ((await this.directory.isPublished(roomId)) === undefined) throw notFound('This server does not know that room');
    await this.add(session, { room_id: roomId }, reason);
  }

  async user(session: Session, userId: string, reason: string): Promise<void> {
    if (this.identity.owns(userId) && !(await this.accounts.find(userId))) throw notFound('There is no such user');
    await this.add(session, { user_id: userId }, reason);
  }

  private async add(
    { userId: reporter }: Session,
    subject: Subject,
    reason: string | undefined,
    evidence?: Evidence,
  ): Promise<void> {
    const { room_id: roomId = null, event_id: eventId = null, user_id: userId = null } = subject;
    const texts = [reason, evidence?.event, evidence?.edit].join('');
    await this.allowances.spend(ALLOWANCE, reporter, REPORT_BYTES + Buffer.byteLength(texts));
    const { id } = await this.db.row(sql<{ id: number }>`
      with report as (
        insert into reports (reporter, room_id, event_id, user_id, reason)
        values (${reporter}, ${roomId}, ${eventId}, ${userId}, ${reason === undefined ? null : toColumn(reason)})
        returning id
      ),
      copied as (
        insert into report_evidence (report_id, room_nid, event_json, edit_json)
        select id, nid, ${evidence?.event ?? null}, ${evidence?.edit ?? null} from report, rooms
        where room_id = ${roomId} and ${evidence !== undefined}
      )
      select id from report
    `);
    this.received.inc();
    this.logger.warn({ report_id: id, reporter, ...subject }, 'A user has made a report');
  }
}

@Module({
  imports: [AccountsModule, AllowancesModule, RoomsModule, TimelineModule],
  providers: [Reports],
  exports: [Reports],
})
export class ReportsModule {}
