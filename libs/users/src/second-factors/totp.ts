import { Config, Database, NOW } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { BrowserSession } from '../accounts/browsers/browser-sessions.ts';
import { FactorChanges, type Enrolment } from './factor-changes.ts';
import { FactorChecks } from './factor-checks.ts';

/** RFC 4226 recommends 160 bits. */
const SECRET_BYTES = 20;

export interface TotpSetup {
  /** In base 32. */
  readonly secret: string;
  /** The `otpauth:` URI that authenticator apps read. */
  readonly uri: string;
}

export interface TotpUse {
  readonly addedAt: Date;
  readonly usedAt: Date | null;
}

/** The time step whose code this is, among the present one and its two neighbours. */
async function stepOf(secret: string, typed: string): Promise<number | undefined> {
  const token = typed.normalize('NFKC').replace(/\s/g, '');
  if (!/^\d{6}$/.test(token)) return undefined;
  const { TOTP } = await import('otpauth');
  const [totp, timestamp] = [new TOTP({ secret }), Date.now()];
  const drift = totp.validate({ token, timestamp, window: 1 });
  return drift === null ? undefined : totp.counter({ timestamp }) + drift;
}

/** The codes of an authenticator app (RFC 6238), with the parameters that every app has: SHA-1, 6 digits, 30 seconds. */
@Injectable()
export class Totp {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
    private readonly changes: FactorChanges,
    private readonly checks: FactorChecks,
  ) {}

  of(userId: string): Promise<TotpUse | undefined> {
    return this.db.builder
      .selectFrom('totp_secrets')
      .select(['added_at as addedAt', 'used_at as usedAt'])
      .where('user_id', '=', userId)
      .executeTakeFirst();
  }

  /** A session keeps its secret, since a phone may reload the page while its user is in the authenticator app. */
  async setupFor({ id, userId }: BrowserSession): Promise<TotpSetup | undefined> {
    const { Secret, TOTP } = await import('otpauth');
    const [row] = await this.db.rows(sql<{ secret: string }>`
      insert into totp_setups as setup (session_hash, secret)
      select hash, ${new Secret({ size: SECRET_BYTES }).base32} from browser_sessions where hash = ${id} for key share
      on conflict (session_hash) do update set secret = setup.secret
      returning secret
    `);
    // A colon separates the issuer from the label, so neither may hold one.
    const issuer = this.config.settings.server_name.replaceAll(':', ' ');
    const label = userId.slice(1, userId.indexOf(':'));
    return row && { secret: row.secret, uri: new TOTP({ issuer, label, secret: row.secret }).toString() };
  }

  async enrol(session: BrowserSession, { secret }: TotpSetup, code: string): Promise<Enrolment> {
    const step = await stepOf(secret, code);
    return step === undefined ? { outcome: 'unproved' } : this.changes.add(session, { kind: 'totp', secret, step });
  }

  /** A code is accepted once, and then no earlier one is. */
  spend(userId: string, code: string): Promise<boolean> {
    return this.checks.guess('totp', userId, async () => {
      const query = this.db.builder.selectFrom('totp_secrets').select('secret').where('user_id', '=', userId);
      const row = await query.executeTakeFirst();
      const step = row && (await stepOf(row.secret, code));
      if (row === undefined || step === undefined) return false;
      const spent = await this.db.builder
        .updateTable('totp_secrets')
        .set({ last_step: step, used_at: NOW })
        .where((where) => where.and({ user_id: userId, secret: row.secret }))
        .where('last_step', '<', step)
        .returning('user_id')
        .execute();
      return spent.length > 0;
    });
  }
}
