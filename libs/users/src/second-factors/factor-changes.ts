import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { BrowserSession } from '../accounts/browsers/browser-sessions.ts';
import { ADD_SECOND_FACTOR, REMOVE_SECOND_FACTOR, RESET_SECOND_FACTORS } from './functions.ts';
import { newRecoveryCodes } from './recovery-codes.ts';
import { SecondFactors } from './second-factors.ts';

type NewFactor =
  | { readonly kind: 'totp'; readonly secret: string; readonly step: number }
  | {
      readonly kind: 'passkey';
      readonly id: string;
      readonly userHandle: string;
      readonly publicKey: string;
      readonly counter: number;
      readonly verifiesUser: boolean;
      readonly transports: readonly string[];
      readonly name: string;
      /** How many the account may have. */
      readonly limit: number;
    };

/** An account's first factor comes with recovery codes. */
export type Enrolment =
  | { readonly outcome: 'first'; readonly recoveryCodes: readonly string[] }
  | { readonly outcome: 'added' | 'exists' | 'too_many' | 'signed_out' | 'unproved' };

/** Adds and removes second factors of either kind. */
@Injectable()
export class FactorChanges {
  constructor(
    private readonly db: Database,
    private readonly factors: SecondFactors,
  ) {}

  /** The first one ends the user's other browser sessions, and all logins in progress. */
  async add({ id, userId }: BrowserSession, factor: NewFactor): Promise<Enrolment> {
    const { codes, hashes } = newRecoveryCodes();
    const { outcome } = await this.db.row(sql<{ outcome: Enrolment['outcome'] }>`
      select ${ADD_SECOND_FACTOR.id}(${userId}, ${id}, ${JSON.stringify(factor)}, ${hashes}) as outcome
    `);
    return outcome === 'first' ? { outcome, recoveryCodes: codes } : { outcome };
  }

  /** A passkey, or with no ID the TOTP secret. False if it is the last factor, and one is required. */
  async remove(userId: string, passkeyId?: string): Promise<boolean> {
    const isRequired = await this.factors.isRequiredOf(userId);
    const { removed } = await this.db.row(sql<{ removed: boolean }>`
      select ${REMOVE_SECOND_FACTOR.id}(${userId}, ${passkeyId ?? null}, ${isRequired}) as removed
    `);
    return removed;
  }

  /** With the operator's authority. It removes them all, and ends the user's browser sessions. */
  async reset(userId: string): Promise<void> {
    await this.db.rows(sql`select ${RESET_SECOND_FACTORS.id}(${userId})`);
  }
}
