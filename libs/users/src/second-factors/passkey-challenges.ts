import { Database, NOW, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

export const CHALLENGE_MS = 5 * 60 * 1000;

/**
 * Anyone may ask for a challenge, so the table has a fixed number of slots, and a new challenge replaces what is in its
 * own. Nobody can aim at another's slot, and a flood of requests refuses nobody.
 */
const SLOTS = 2 ** 16;

export interface Ceremony {
  /** A secret that only one browser has. */
  readonly browser: string;
  readonly purpose: 'enrolment' | 'second_step' | 'sign_in';
}

export interface Challenge {
  readonly challenge: string;
  /** Of an enrolment: the one that the authenticator is given. */
  readonly userHandle: string | null;
}

function keyOf({ browser, purpose }: Ceremony): { owner: string; slot: number } {
  const owner = sha256(`${purpose} ${browser}`);
  return { owner, slot: Buffer.from(owner, 'base64url').readUInt32BE() % SLOTS };
}

@Injectable()
export class PasskeyChallenges {
  constructor(private readonly db: Database) {}

  async store(ceremony: Ceremony, challenge: string, userHandle?: string): Promise<void> {
    const expiry = sql<Date>`now() + ${CHALLENGE_MS} * interval '1 millisecond'`;
    const row = { ...keyOf(ceremony), challenge, user_handle: userHandle ?? null, expires_at: expiry };
    await this.db.builder
      .insertInto('passkey_challenges')
      .values(row)
      .onConflict((conflict) => conflict.column('slot').doUpdateSet(row))
      .execute();
  }

  /** Gives it to only one caller, on whichever replicas they are. */
  take(ceremony: Ceremony): Promise<Challenge | undefined> {
    return this.db.builder
      .deleteFrom('passkey_challenges')
      .where((where) => where.and(keyOf(ceremony)))
      .where('expires_at', '>', NOW)
      .returning(['challenge', 'user_handle as userHandle'])
      .executeTakeFirst();
  }

  async deleteExpired(): Promise<void> {
    await this.db.builder.deleteFrom('passkey_challenges').where('expires_at', '<=', NOW).execute();
  }
}
