import { Database, forbidden, randomString, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { exactUserId, localUserId } from './user-ids.ts';

/**
 * Makes a token whose user becomes the first admin, unless a person has an account already. Tokens are stored hashed,
 * so each call makes another. The first admin, however made, ends them all.
 */
export async function issueSetupToken(db: Database): Promise<string | undefined> {
  const token = randomString(24);
  const issued = await db.rows(sql`
    insert into setup_tokens select ${sha256(token)}
    where not exists (select from accounts where appservice_id is null and not is_server) returning hash
  `);
  return issued.length > 0 ? token : undefined;
}

export interface Account {
  readonly userId: string;
  readonly passwordHash: string | undefined;
  readonly admin: boolean;
  readonly deactivated: boolean;
}

@Injectable()
export class AccountStore {
  constructor(private readonly db: Database) {}

  async find(userId: string): Promise<Account | undefined> {
    const row = await this.db.builder
      .selectFrom('accounts')
      .select(['password_hash', 'admin', 'deactivated'])
      .where('user_id', '=', userId)
      .executeTakeFirst();
    return (
      row && { userId, passwordHash: row.password_hash ?? undefined, admin: row.admin, deactivated: row.deactivated }
    );
  }

  /**
   * The ID that a name stands for, whether or not it has an account. Case does not matter, unless there is an
   * account that is spelt just so and that `counts`.
   */
  async idOf(
    name: string,
    serverName: string,
    counts: (account: Account) => boolean = () => true,
  ): Promise<string | undefined> {
    const [exact, folded] = [exactUserId(name, serverName), localUserId(name, serverName)];
    const account = exact === undefined || exact === folded ? undefined : await this.find(exact);
    if (account && counts(account)) return exact;
    const [first, ...others] = folded === undefined ? [] : await this.namesakesOf(folded);
    return first !== undefined && others.length === 0 ? first : folded;
  }

  /** The account with this ID, and those of people who have it with capitals, as Synapse once allowed. */
  async namesakesOf(userId: string): Promise<string[]> {
    const rows = await this.db.rows(sql<{ user_id: string }>`
      select user_id from accounts where user_id = ${userId}
      union all
      select user_id from accounts
      where lower(user_id collate "C") = ${userId} and appservice_id is null and user_id <> lower(user_id collate "C")
    `);
    return rows.map((row) => row.user_id);
  }

  /** For another hash of the same password. False if the hash has changed meanwhile. */
  async rehash(userId: string, oldHash: string, newHash: string): Promise<boolean> {
    const updated = await this.db.builder
      .updateTable('accounts')
      .set({ password_hash: newHash })
      .where('user_id', '=', userId)
      .where('password_hash', '=', oldHash)
      .returning('user_id')
      .execute();
    return updated.length > 0;
  }

  /** Whether the account exists, and is not a guest's, an application service's or the server's own. */
  async isPerson(userId: string): Promise<boolean> {
    const found = await this.db.builder
      .selectFrom('accounts')
      .select('user_id')
      .where('user_id', '=', userId)
      .where('is_guest', '=', false)
      .where('appservice_id', 'is', null)
      .where('is_server', '=', false)
      .execute();
    return found.length > 0;
  }

  /** Makes the server's own account, an admin with no password. False if the name is taken. */
  async addServerUser(userId: string): Promise<boolean> {
    const made = await this.db.builder
      .insertInto('accounts')
      .values({ user_id: userId, admin: true, is_server: true })
      .onConflict((conflict) => conflict.doNothing())
      .returning('user_id')
      .execute();
    return made.length > 0;
  }

  /** For a request, ask `ServerAdmins`. */
  async requireAdmin(userId: string): Promise<void> {
    if (!(await this.find(userId))?.admin) throw forbidden('Only an admin of this server may do that');
  }
}
