import type { Context } from '@ganglion/admin';
import { Database, MatrixError, ServerIdentity, toColumn } from '@ganglion/platform';
import { Memberships, RoomEvents } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

const BATCH = 100;
/** A job's result is one row in the database. */
const MAX_FAILURES_LISTED = 1000;

export interface RedactionRequest {
  readonly userId: string;
  /** Default: every room that the user has been in. */
  readonly roomIds?: readonly string[];
  readonly reason?: string;
  /** Of the newest events in each room. */
  readonly limit?: number;
  readonly before?: number;
  readonly after?: number;
  readonly as_admin: boolean;
}

export interface Redacted {
  redacted: number;
  failed: number;
  /** Why, by event ID. */
  readonly failed_redactions: Record<string, string>;
}

/** Redacts a user's messages and joins: in their own name where they are joined, and elsewhere in the admin's. */
@Injectable()
export class Redactions {
  constructor(
    private readonly db: Database,
    private readonly identity: ServerIdentity,
    private readonly memberships: Memberships,
    private readonly events: RoomEvents,
  ) {}

  async redactAll(request: RedactionRequest, { actor, progress, resumed }: Context): Promise<Redacted> {
    const { userId, reason, as_admin: asAdmin } = request;
    const result: Redacted = { redacted: Number(resumed['redacted'] ?? 0), failed: 0, failed_redactions: {} };
    for (const roomId of request.roomIds ?? [...(await this.memberships.of(userId)).keys()]) {
      const isOwn = !asAdmin && this.identity.owns(userId) && (await this.memberships.in(userId, roomId)) === 'join';
      const sender = isOwn ? userId : actor.userId;
      for await (const eventId of this.eventsOf(roomId, request)) {
        try {
          if (sender === undefined) throw new MatrixError(403, 'M_FORBIDDEN', 'Nobody is in the room to redact it');
          await this.events.redact(roomId, sender, eventId, { reason });
          result.redacted += 1;
        } catch (error) {
          if (!(error instanceof MatrixError) || error.status >= 500) throw error;
          if (++result.failed <= MAX_FAILURES_LISTED) result.failed_redactions[eventId] = error.message;
        }
        await progress({ redacted: result.redacted, failed: result.failed });
      }
    }
    return result;
  }

  /** Newest first. Those that are redacted count towards the limit, so that a second attempt goes no further. */
  private async *eventsOf(roomId: string, request: RedactionRequest): AsyncGenerator<string> {
    const { userId, after: earliest = Number.MIN_SAFE_INTEGER, before: latest = Number.MAX_SAFE_INTEGER } = request;
    let limit = request.limit ?? Infinity;
    for (let before: number | undefined = Number.MAX_SAFE_INTEGER; before !== undefined && limit > 0; limit -= BATCH) {
      const rows: { position: number; event_id: string; is_due: boolean }[] = await this.db.rows(sql`
        select position, event_id, redacted_by_nid is null as is_due from events
        where room_nid = (select nid from rooms where room_id = ${roomId}) and position < ${before}
          and sender_nid = (select nid from user_ids where user_id = ${toColumn(userId)}) and type <> 'm.room.redaction'
          and origin_server_ts between ${earliest} and ${latest}
          and (not is_state or type = 'm.room.member' and json like '%"membership":"join"%')
        order by position desc limit ${Math.min(BATCH, limit)}
      `);
      yield* rows.flatMap((row) => (row.is_due ? row.event_id : []));
      before = rows[BATCH - 1]?.position;
    }
  }
}
