import { Database, NOW } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { claimOf } from './claims.ts';
import type { Identity, ProviderTokens } from './provider-client.ts';

/** The tie between an account and a provider's subject. */
export interface Link {
  readonly sessionId: string;
  readonly userId: string;
  readonly providerId: string;
  readonly subject: string;
  readonly usedAt: Date;
  readonly tokens: ProviderTokens | null;
}

export interface Approval {
  readonly providerId: string;
  readonly userId: string;
  readonly claims: readonly (readonly [name: string, value: string])[];
}

/** Which account each identity belongs to, and the links that an admin has approved in advance. */
@Injectable()
export class Identities {
  constructor(private readonly db: Database) {}

  /** Those that match all that is given, the most recently used first. */
  links({ userId, sessionId }: { userId?: string; sessionId?: string }): Promise<Link[]> {
    const conditions = [
      userId === undefined ? sql`true` : sql`user_id = ${userId}`,
      sessionId === undefined ? sql`true` : sql`session_id::text = ${sessionId}`,
    ];
    return this.db.rows(sql<Link>`
      select session_id as "sessionId", user_id as "userId", provider_id as "providerId", subject,
        used_at as "usedAt", tokens::json
      from sso_identities where ${sql.join(conditions, sql` and `)} order by used_at desc
    `);
  }

  async ownerOf({ providerId, subject }: Identity): Promise<string | undefined> {
    const row = await this.db.builder
      .selectFrom('sso_identities')
      .select('user_id')
      .where('provider_id', '=', providerId)
      .where('subject', '=', subject)
      .executeTakeFirst();
    return row?.user_id;
  }

  /** False if the identity is another account's, or the account has another identity at that provider. */
  async link(identity: Identity, userId: string): Promise<boolean> {
    const { providerId, subject, tokens } = identity;
    await this.db.builder
      .insertInto('sso_identities')
      .values({ provider_id: providerId, subject, user_id: userId })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    const updated = await this.db.builder
      .updateTable('sso_identities')
      .set({ tokens: JSON.stringify(tokens), used_at: NOW })
      .where('provider_id', '=', providerId)
      .where('subject', '=', subject)
      .where('user_id', '=', userId)
      .returning('provider_id')
      .execute();
    return updated.length > 0;
  }

  async unlink(sessionId: string): Promise<void> {
    await this.db.builder.deleteFrom('sso_identities').where('session_id', '=', sessionId).execute();
  }

  async forgetTokens(sessionId: string): Promise<void> {
    await this.db.builder
      .updateTable('sso_identities')
      .set({ tokens: null })
      .where('session_id', '=', sessionId)
      .execute();
  }

  /** The links stay, so that the same person cannot come back under a new name. */
  async close(userId: string): Promise<void> {
    await this.db.rows(sql`
      with approvals as (delete from sso_approvals where user_id = ${userId})
      update sso_identities set tokens = null where user_id = ${userId}
    `);
  }

  async approve({ providerId, userId, claims }: Approval): Promise<void> {
    await this.db.rows(sql`
      insert into sso_approvals (provider_id, user_id, claims) values (${providerId}, ${userId}, ${JSON.stringify(claims)})
      on conflict (provider_id, user_id) do update set claims = excluded.claims, created_at = now()
    `);
  }

  /** False if there was none. */
  async withdraw(providerId: string, userId: string): Promise<boolean> {
    const deleted = await this.db.builder
      .deleteFrom('sso_approvals')
      .where('provider_id', '=', providerId)
      .where('user_id', '=', userId)
      .returning('provider_id')
      .execute();
    return deleted.length > 0;
  }

  approvals(providerId: string): Promise<Approval[]> {
    return this.db.rows(sql<Approval>`
      select provider_id as "providerId", user_id as "userId", claims::json
      from sso_approvals where provider_id = ${providerId} order by created_at
    `);
  }

  /** Uses up the oldest approval that the identity fulfils. It replaces the earlier links of both sides. */
  async applyApproval({ providerId, subject, claims }: Identity): Promise<void> {
    const approval = (await this.approvals(providerId)).find((each) =>
      each.claims.every(([name, value]) => claimOf(claims, name) === value),
    );
    if (approval === undefined) return;
    await this.db.rows(sql`
      with used as (
        delete from sso_approvals where provider_id = ${providerId} and user_id = ${approval.userId} returning user_id
      ), replaced as (
        delete from sso_identities
        where provider_id = ${providerId} and user_id in (table used) and subject <> ${subject} returning 1
      )
      -- The count makes the deletion come first.
      insert into sso_identities (provider_id, subject, user_id)
      select ${providerId}, ${subject}, user_id from used, (select count(*) from replaced) as first
      on conflict (provider_id, subject) do update set user_id = excluded.user_id
    `);
  }
}
