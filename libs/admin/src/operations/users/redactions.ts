import { Database, HttpError, notFound, ServerIdentity, toColumn } from '@ganglion/platform';
import { Memberships } from '@ganglion/rooms';
import { AccountStore } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { PartialFailure, type Context } from '../../execution/operation.ts';
import { Redactors, type Subject } from './redactors.ts';

const BATCH = 100;
/** A job's result is one row in the database. */
const MAX_FAILURES_LISTED = 1000;
const MAX_ROOMS_NAMED = 10;

export interface RedactionRequest {
  readonly userIds: readonly string[];
  /** Default: every room that a user has been in. */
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

/** The first reason in each room. */
function summaryOf({ redacted, failed }: Redacted, reasons: ReadonlyMap<string, string>): string {
  const named = [...reasons].slice(0, MAX_ROOMS_NAMED).map(([roomId, reason]) => `In ${roomId}: ${reason}`);
  const rest = reasons.size > named.length ? [`And in ${reasons.size - named.length} more rooms.`] : [];
  return [`${failed} of ${redacted + failed} events could not be redacted everywhere.`, ...named, ...rest].join(' ');
}

/** Redacts users' messages, and the joins that give them a name or an avatar. */
@Injectable()
export class Redactions {
  constructor(
    private readonly db: Database,
    private readonly identity: ServerIdentity,
    private readonly accounts: AccountStore,
    private readonly memberships: Memberships,
    private readonly redactors: Redactors,
  ) {}

  /** Goes on past an event that it cannot redact, and fails at the end. */
  async redactAll(request: RedactionRequest, { actor, progress, resumed }: Context): Promise<Redacted> {
    const result: Redacted = { redacted: Number(resumed['redacted'] ?? 0), failed: 0, failed_redactions: {} };
    const reasons = new Map<string, string>();
    for (const subject of await this.subjectsOf(request, actor.userId)) {
      for (const roomId of request.roomIds ?? [...(await this.memberships.of(subject.userId)).keys()]) {
        await using redactor = this.redactors.in(roomId, subject);
        for await (const eventId of this.eventsOf(roomId, subject.userId, request)) {
          try {
            await redactor.redact(eventId, { reason: request.reason });
            result.redacted += 1;
          } catch (error) {
            // A 502 is one room's peers, and any other 5xx is this server.
            if (!(error instanceof HttpError) || (error.status >= 500 && error.status !== 502)) throw error;
            if (++result.failed <= MAX_FAILURES_LISTED) result.failed_redactions[eventId] = error.message;
            if (!reasons.has(roomId)) reasons.set(roomId, error.message);
          }
          await progress({ redacted: result.redacted, failed: result.failed });
        }
      }
    }
    if (result.failed > 0) throw new PartialFailure(summaryOf(result, reasons), result);
    return result;
  }

  /** All are looked up first, so that one slip in the list changes nothing. */
  private async subjectsOf(request: RedactionRequest, admin: string | undefined): Promise<Subject[]> {
    const subjects = [];
    for (const userId of request.userIds) {
      const account = await this.accounts.find(userId);
      if (account === undefined && this.identity.owns(userId)) throw notFound(`There is no user ${userId}`);
      subjects.push({ userId, isDeactivated: account?.deactivated ?? false, admin, asAdmin: request.as_admin });
    }
    return subjects;
  }

  /** Newest first. Those that are redacted count towards the limit, so that a second attempt goes no further. */
  private async *eventsOf(roomId: string, userId: string, request: RedactionRequest): AsyncGenerator<string> {
    const { after: earliest = Number.MIN_SAFE_INTEGER, before: latest = Number.MAX_SAFE_INTEGER } = request;
    let limit = request.limit ?? Infinity;
    for (let before: number | undefined = Number.MAX_SAFE_INTEGER; before !== undefined && limit > 0; limit -= BATCH) {
      const rows: { position: number; event_id: string; is_due: boolean }[] = await this.db.rows(sql`
        select position, event_id, redacted_by_nid is null as is_due from events
        where room_nid = (select nid from rooms where room_id = ${roomId}) and position < ${before}
          and sender_nid = (select nid from user_ids where user_id = ${toColumn(userId)}) and type <> 'm.room.redaction'
          and origin_server_ts between ${earliest} and ${latest}
          and (not is_state or type = 'm.room.member' and json like '%"membership":"join"%'
            and (redacted_by_nid is not null or json not like '%"content":{"membership":"join"},"depth"%'))
        order by position desc limit ${Math.min(BATCH, limit)}
      `);
      yield* rows.flatMap((row) => (row.is_due ? row.event_id : []));
      before = rows[BATCH - 1]?.position;
    }
  }
}
