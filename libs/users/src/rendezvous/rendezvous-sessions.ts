import {
  Database,
  deleteInBatches,
  MatrixError,
  Metrics,
  notFound,
  NOW,
  overQuota,
  randomSecret,
  sha256,
  tooLarge,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';

/** Long enough to sign in with a second factor while the other device waits. */
const LIFETIME_SECONDS = 10 * 60;
const MAX_CONTENT_BYTES = 4096;
const MAX_SESSIONS = 5000;
/** A login takes about ten. */
const MAX_VERSIONS = 100;

/** What the two devices are told of a session's latest message. */
export interface RendezvousState {
  /** Counts the messages. */
  readonly version: number;
  readonly modifiedAt: Date;
  readonly expiresAt: Date;
}

const STATE = ['version', 'modified_at as modifiedAt', 'expires_at as expiresAt'] as const;

const unknownSession = (): MatrixError => notFound('There is no such rendezvous session, or it has expired');

function requireSmall(content: Buffer): void {
  if (content.length > MAX_CONTENT_BYTES)
    throw tooLarge(`A message may have at most ${MAX_CONTENT_BYTES} bytes`, 'rendezvous_size');
}

/** MSC4108's mailboxes, through which two devices talk during a login by QR code. Whoever knows an ID may use it. */
@Injectable()
export class RendezvousSessions {
  private readonly events: Counter;

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    this.events = metrics.counter(
      'rendezvous_sessions_total',
      'Sessions for login by QR code that were created, or evicted to make room.',
      ['event'],
    );
  }

  /** @param network The client's address, by which the room is shared out. */
  async create(network: string, content: Buffer): Promise<RendezvousState & { readonly id: string }> {
    requireSmall(content);
    await this.makeRoom();
    const id = randomSecret();
    const expiresAt = sql<Date>`now() + ${LIFETIME_SECONDS} * interval '1 second'`;
    const state = await this.db.builder
      .insertInto('rendezvous_sessions')
      .values({ hash: sha256(id), network, content, expires_at: expiresAt })
      .returning(STATE)
      .executeTakeFirstOrThrow();
    this.events.inc({ event: 'created' });
    return { ...state, id };
  }

  async read(id: string): Promise<RendezvousState & { readonly content: Buffer }> {
    const session = await this.db.builder
      .selectFrom('rendezvous_sessions')
      .select([...STATE, 'content'])
      .where('hash', '=', sha256(id))
      .where('expires_at', '>', NOW)
      .executeTakeFirst();
    if (session === undefined) throw unknownSession();
    return session;
  }

  /** Replaces the message, if it is still the one of version `seen`. */
  async write(id: string, seen: number, content: Buffer): Promise<RendezvousState> {
    requireSmall(content);
    if (seen >= MAX_VERSIONS)
      throw overQuota('rendezvous_messages', `A session carries at most ${MAX_VERSIONS} messages`);
    const written = await this.db.builder
      .updateTable('rendezvous_sessions')
      .set({ content, version: seen + 1, modified_at: NOW })
      .where('hash', '=', sha256(id))
      .where('version', '=', seen)
      .where('expires_at', '>', NOW)
      .returning(STATE)
      .executeTakeFirst();
    if (written !== undefined) return written;
    const current = await this.read(id);
    // The gateway repeats a `PUT` whose replica has died, perhaps after the commit.
    if (seen > 0 && current.version === seen + 1 && current.content.equals(content)) return current;
    throw new MatrixError(412, 'M_UNKNOWN', 'The session has another message by now', {
      'org.matrix.msc4108.errcode': 'M_CONCURRENT_WRITE',
    });
  }

  async delete(id: string): Promise<void> {
    const { numDeletedRows } = await this.db.builder
      .deleteFrom('rendezvous_sessions')
      .where('hash', '=', sha256(id))
      .where('expires_at', '>', NOW)
      .executeTakeFirstOrThrow();
    if (numDeletedRows === 0n) throw unknownSession();
  }

  deleteExpired(): Promise<void> {
    return deleteInBatches(this.db, 'rendezvous_sessions', sql`expires_at <= now()`);
  }

  /**
   * If a full table refused new sessions, whoever filled it would stop everyone's logins. So expired ones make way,
   * and then the oldest of the address that has the most.
   */
  private async makeRoom(): Promise<void> {
    const removed = await this.db.rows(sql<{ isLive: boolean }>`
      with ranked as (
        select hash, expires_at, row_number() over (partition by network order by expires_at desc) as place
        from rendezvous_sessions where (select count(*) from rendezvous_sessions) >= ${MAX_SESSIONS}
      )
      delete from rendezvous_sessions where hash = any(array(
        select hash from rendezvous_sessions where hash = any(array(
          select hash from ranked order by expires_at <= now(), place, expires_at desc offset ${MAX_SESSIONS - 1}
        )) for update skip locked
      ))
      returning expires_at > now() as "isLive"
    `);
    this.events.inc({ event: 'evicted' }, removed.filter(({ isLive }) => isLive).length);
  }
}
