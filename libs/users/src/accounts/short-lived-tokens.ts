import { Database, NOW, randomSecret, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

type Kind = 'login' | 'openid' | 'nonce';

/** Tokens that are good for one thing and a short time. Only a nonce has no user. */
@Injectable()
export class ShortLivedTokens {
  constructor(private readonly db: Database) {}

  async issue(kind: Kind, userId: string | null, lifetimeMs: number): Promise<string> {
    const token = randomSecret();
    await this.db.rows(sql`
      insert into short_lived_tokens (hash, kind, user_id, expires_at)
      values (${sha256(token)}, ${kind}, ${userId}, now() + ${lifetimeMs} * interval '1 millisecond')
    `);
    return token;
  }

  async ownerOf(kind: Kind, token: string): Promise<string | undefined> {
    const [row] = await this.db.rows(sql<{ user_id: string }>`
      select user_id from short_lived_tokens join accounts using (user_id)
      where hash = ${sha256(token)} and kind = ${kind} and expires_at > now() and not deactivated
    `);
    return row?.user_id;
  }

  /** True for only one caller, on whichever replicas they are. */
  async spend(kind: Kind, token: string): Promise<boolean> {
    const spent = await this.db.builder
      .deleteFrom('short_lived_tokens')
      .where('hash', '=', sha256(token))
      .where('kind', '=', kind)
      .where('expires_at', '>', NOW)
      .returning('hash')
      .execute();
    return spent.length > 0;
  }

  async deleteExpired(): Promise<void> {
    await this.db.builder.deleteFrom('short_lived_tokens').where('expires_at', '<=', NOW).execute();
  }
}
