import { Database, randomString, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type Kysely } from 'kysely';
import pg from 'pg';
import type { Tables } from './tables.ts';

const UNIQUE_VIOLATION = '23505';

/**
 * Makes a token whose user becomes the first admin, unless there is an account already. Tokens are stored hashed, so
 * each call makes another. Using any of them ends them all.
 */
export async function issueSetupToken(db: Database): Promise<string | undefined> {
  const token = randomString(24);
  const issued = await db.rows(sql`
    insert into setup_tokens select ${sha256(token)} where not exists (select from accounts) returning hash
  `);
  return issued.length > 0 ? token : undefined;
}

export interface Account {
  readonly userId: string;
  readonly passwordHash: string | undefined;
  readonly admin: boolean;
}

@Injectable()
export class AccountStore {
  private readonly tables: Kysely<Tables>;

  constructor(private readonly db: Database) {
    this.tables = db.tables();
  }

  async find(userId: string): Promise<Account | undefined> {
    const row = await this.tables
      .selectFrom('accounts')
      .select(['password_hash', 'admin'])
      .where('user_id', '=', userId)
      .executeTakeFirst();
    return row && { userId, passwordHash: row.password_hash ?? undefined, admin: row.admin };
  }

  async setupTokenHashes(): Promise<string[]> {
    return (await this.tables.selectFrom('setup_tokens').select('hash').execute()).map(({ hash }) => hash);
  }

  /** With a setup token, the account is an admin's, and is made only by the statement that uses the token up. */
  async create(userId: string, passwordHash: string, setupTokenHash?: string): Promise<'created' | 'taken' | 'spent'> {
    const setup = setupTokenHash ?? null;
    try {
      const created = await this.db.rows(sql`
        with spent as (
          delete from setup_tokens where exists (select from setup_tokens where hash = ${setup}) returning hash
        )
        insert into accounts (user_id, password_hash, admin)
        select ${userId}, ${passwordHash}, ${setup !== null}
        where ${setup === null} or exists (select from spent where hash = ${setup})
        returning user_id
      `);
      return created.length > 0 ? 'created' : 'spent';
    } catch (error) {
      if (error instanceof pg.DatabaseError && error.code === UNIQUE_VIOLATION) return 'taken';
      throw error;
    }
  }
}
