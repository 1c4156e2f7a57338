import { Database, deleteInBatches, forbidden, NOW, randomSecret, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { AccountRestrictions } from '../../devices/account-restrictions.ts';
import { LOGIN_REFUSALS } from '../../devices/sessions.ts';

export const BROWSER_SESSION_SECONDS = 14 * 24 * 60 * 60;
const INCOMPLETE_SECONDS = 15 * 60;
const MAX_PER_USER = 100;
const MAX_USER_AGENT_LENGTH = 512;

/** A browser that is signed in to the account pages. */
export interface BrowserSession {
  /** The hash of its cookie, which is no secret. */
  readonly id: string;
  readonly userId: string;
  /** False while it still owes a second factor. It may then do nothing but give or set up one. */
  readonly isComplete: boolean;
  readonly signedInAt: Date;
  readonly userAgent: string | null;
}

export interface NewBrowserSession {
  readonly userId: string;
  /** The hash that the password was checked against. A change of password that overtakes the sign-in defeats it. */
  readonly passwordHash?: string;
  /** The ID of the session that this one takes over from, which must still be there. */
  readonly replaces?: string;
  readonly isComplete: boolean;
  /** Without it, an enrolment that overtakes a complete sign-in defeats it. */
  readonly isMultiFactor?: boolean;
  readonly userAgent?: string;
}

/** They are in Postgres, so each page may come from any replica. The SQL function `end_sign_ins` ends all of a user's. */
@Injectable()
export class BrowserSessions {
  constructor(
    private readonly db: Database,
    private readonly restrictions: AccountRestrictions,
  ) {}

  /** Gives the cookie's value. */
  async start(session: NewBrowserSession): Promise<string> {
    const { userId, passwordHash, replaces, isComplete, isMultiFactor = false, userAgent } = session;
    await this.restrictions.admit(userId);
    const secret = randomSecret();
    const started = await this.db.rows(sql`
      with replaced as (delete from browser_sessions where hash = ${replaces ?? null} returning hash), surplus as (
        delete from browser_sessions where hash in (
          select hash from browser_sessions where user_id = ${userId}
          order by is_complete desc, signed_in_at desc offset ${MAX_PER_USER}
        )
      )
      insert into browser_sessions (hash, user_id, is_complete, user_agent, expires_at)
      select ${sha256(secret)}, user_id, ${isComplete}, ${userAgent?.slice(0, MAX_USER_AGENT_LENGTH) ?? null},
        now() + ${isComplete ? BROWSER_SESSION_SECONDS : INCOMPLETE_SECONDS} * interval '1 second'
      from accounts where user_id = ${userId} and not deactivated
        and (${passwordHash ?? null}::text is null or password_hash = ${passwordHash ?? null})
        and (${replaces === undefined} or exists (table replaced))
        and (${isMultiFactor || !isComplete} or not has_second_factor)
      for share of accounts
      returning hash
    `);
    if (started.length === 0) throw forbidden(LOGIN_REFUSALS.stale);
    return secret;
  }

  async find(secret: string): Promise<BrowserSession | undefined> {
    return (await this.select('hash', sha256(secret)))[0];
  }

  /** The newest first. */
  of(userId: string): Promise<BrowserSession[]> {
    return this.select('browser_sessions.user_id', userId);
  }

  async end({ id, userId }: Pick<BrowserSession, 'id' | 'userId'>): Promise<void> {
    await this.db.builder.deleteFrom('browser_sessions').where('hash', '=', id).where('user_id', '=', userId).execute();
  }

  async deleteExpired(): Promise<void> {
    await deleteInBatches(this.db, 'browser_sessions', sql`expires_at <= now()`);
  }

  private select(column: 'hash' | 'browser_sessions.user_id', value: string): Promise<BrowserSession[]> {
    return this.db.builder
      .selectFrom('browser_sessions')
      .innerJoin('accounts', 'accounts.user_id', 'browser_sessions.user_id')
      .select(['hash as id', 'accounts.user_id as userId', 'is_complete as isComplete'])
      .select(['signed_in_at as signedInAt', 'user_agent as userAgent'])
      .where(column, '=', value)
      .where('expires_at', '>', NOW)
      .where('deactivated', '=', false)
      .orderBy('signed_in_at', 'desc')
      .execute();
  }
}
