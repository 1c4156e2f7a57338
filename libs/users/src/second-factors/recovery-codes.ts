import { Database, randomString, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { FactorChecks } from './factor-checks.ts';
import { REPLACE_RECOVERY_CODES } from './functions.ts';

const COUNT = 10;
/** Crockford's base 32, which has no letter that looks like a digit. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
/** Of 6 characters each. That makes 120 bits, so a fast hash is enough. */
const GROUPS = 4;

function hashOf(code: string): string {
  return sha256(code.toLowerCase().replace(/[\s-]/g, '').replace(/o/g, '0').replace(/[il]/g, '1'));
}

export function newRecoveryCodes(): { codes: string[]; hashes: string[] } {
  const newCode = (): string => Array.from({ length: GROUPS }, () => randomString(6, ALPHABET)).join('-');
  const codes = Array.from({ length: COUNT }, newCode);
  return { codes, hashes: codes.map(hashOf) };
}

/** Each stands in for a second factor once. */
@Injectable()
export class RecoveryCodes {
  constructor(
    private readonly db: Database,
    private readonly checks: FactorChecks,
  ) {}

  async leftFor(userId: string): Promise<number> {
    const query = sql<{ count: number }>`select count(*) from recovery_codes where user_id = ${userId}`;
    return (await this.db.row(query)).count;
  }

  /** Ends the old ones. An account without a second factor gets none. */
  async renew(userId: string): Promise<string[] | undefined> {
    const { codes, hashes } = newRecoveryCodes();
    const { replaced } = await this.db.row(
      sql<{ replaced: boolean }>`select ${REPLACE_RECOVERY_CODES.id}(${userId}, ${hashes}) as replaced`,
    );
    return replaced ? codes : undefined;
  }

  spend(userId: string, code: string): Promise<boolean> {
    return this.checks.guess('recovery_code', userId, async () => {
      const spent = await this.db.builder
        .deleteFrom('recovery_codes')
        .where('user_id', '=', userId)
        .where('hash', '=', hashOf(code))
        .returning('hash')
        .execute();
      return spent.length > 0;
    });
  }
}
