import { Config, Database, HttpError, NOW } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { ACCOUNT_PATH, issuerOriginOf } from './issuer.ts';

/** The spec's stage, and the one from before it. */
export const RESET_STAGES = ['m.oauth', 'org.matrix.cross_signing_reset'];

/**
 * How a user with an OAuth session is allowed to replace the cross-signing keys. The approval is the user's and not one
 * request's, since matrix-rust-sdk repeats its upload without `auth` until it succeeds.
 */
@Injectable()
export class CrossSigningResets {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
  ) {}

  async approve(userId: string): Promise<void> {
    await this.db.rows(sql`
      insert into cross_signing_approvals values (${userId}, now() + interval '10 minutes')
      on conflict (user_id) do update set expires_at = excluded.expires_at
    `);
  }

  /** Throws the 401 that leads to the page, until the user has approved there. One approval allows one reset. */
  async protect<T>(userId: string, action: () => Promise<T>): Promise<T> {
    const approvals = this.db.builder.selectFrom('cross_signing_approvals').select('user_id');
    if (await approvals.where('user_id', '=', userId).where('expires_at', '>', NOW).executeTakeFirst()) {
      const result = await action();
      await this.db.builder.deleteFrom('cross_signing_approvals').where('user_id', '=', userId).execute();
      return result;
    }
    const url = `${issuerOriginOf(this.config.settings)}${ACCOUNT_PATH}?action=org.matrix.cross_signing_reset`;
    throw new HttpError(401, {
      // Clients need one, and it stands for nothing that is stored.
      session: 'cross_signing_reset',
      flows: RESET_STAGES.map((stage) => ({ stages: [stage] })),
      params: Object.fromEntries(RESET_STAGES.map((stage) => [stage, { url }])),
    });
  }

  async deleteExpired(): Promise<void> {
    await this.db.builder.deleteFrom('cross_signing_approvals').where('expires_at', '<=', NOW).execute();
  }
}
