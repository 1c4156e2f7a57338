import { Database, Metrics, overShare } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';

type CodeKind = 'totp' | 'recovery_code';

const GUESSES = 10;
const REFILL_MS = 60 * 60 * 1000;

/** Counts the checks of second factors, and limits guesses. Unlike a rate limit, that is in Postgres and always on. */
@Injectable()
export class FactorChecks {
  private readonly checks: Counter;

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    const help = 'Checks of a second factor or a passkey at a sign-in.';
    this.checks = metrics.counter('second_factor_checks_total', help, ['kind', 'result']);
  }

  count(kind: CodeKind | 'passkey', isAccepted: boolean): void {
    this.checks.inc({ kind, result: isAccepted ? 'accepted' : 'refused' });
  }

  /** Throws a 429 in place of a guess too many. Each kind has its own count, so one cannot block the other. */
  async guess(kind: CodeKind, userId: string, isRight: () => Promise<boolean>): Promise<boolean> {
    const refill = sql`${REFILL_MS}::integer * interval '1 millisecond'`;
    // Counted first and given back on success, so that guesses made in parallel count too.
    const taken = await this.db.rows(sql`
      insert into second_factor_guesses as g values (${userId}, ${kind}, now() + ${refill})
      on conflict (user_id, kind) do update set full_at = greatest(g.full_at, now()) + ${refill}
      where g.full_at <= now() + ${refill} * ${GUESSES - 1}::integer
      returning kind
    `);
    if (taken.length === 0) {
      this.checks.inc({ kind, result: 'limited' });
      throw overShare('second_factor_guesses', REFILL_MS);
    }
    const isAccepted = await isRight();
    this.count(kind, isAccepted);
    if (!isAccepted) return false;
    await this.db.rows(sql`
      update second_factor_guesses set full_at = full_at - ${refill} where user_id = ${userId} and kind = ${kind}
    `);
    return true;
  }
}
