import { Config, Database, parseSize, type Tables } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type Kysely, type QueryExecutorProvider, type RawBuilder } from 'kysely';
import { filling, insertion, type Content } from './media-records.ts';
import type { Mxc } from './mxc.ts';

export interface Usage {
  /** Each upload counts in full, whoever shares its bytes. */
  readonly used: number;
  /** Infinite for no limit. */
  readonly quota: number;
  readonly pending: number;
}

export type UploadOutcome = 'saved' | 'over_quota' | 'filled_already';

/** What users have uploaded, held to their limits however many replicas they use at once. */
@Injectable()
export class UploadRecords {
  constructor(
    private readonly db: Database,
    private readonly config: Config,
  ) {}

  async usage(userId: string, db: QueryExecutorProvider = this.db.builder): Promise<Usage> {
    const { rows } = await sql<{ used: number; pending: number }>`
      select coalesce(sum(size), 0)::bigint as used, count(*) filter (where digest is null and expires_at > now()) as pending
      from media where uploader = ${userId}
    `.execute(db);
    return { used: 0, pending: 0, ...rows[0], quota: await this.quotaOf(userId, db) };
  }

  /** How many more bytes the user may upload. */
  async roomLeft(userId: string, db: QueryExecutorProvider = this.db.builder): Promise<number> {
    if ((await this.quotaOf(userId, db)) === Infinity) return Infinity;
    const { used, quota } = await this.usage(userId, db);
    return quota - used;
  }

  /** Nothing returns the user to the setting. */
  async setQuota(userId: string, bytes: number | undefined): Promise<void> {
    if (bytes === undefined) {
      await this.db.builder.deleteFrom('media_quotas').where('user_id', '=', userId).execute();
      return;
    }
    const quota = { bytes: bytes === Infinity ? null : bytes };
    await this.db.builder
      .insertInto('media_quotas')
      .values({ user_id: userId, ...quota })
      .onConflict((conflict) => conflict.column('user_id').doUpdateSet(quota))
      .execute();
  }

  /** False if the user has too many that are not filled. */
  reserve(mxc: Mxc, uploader: string, expiresAt: Date): Promise<boolean> {
    return this.inTurn(uploader, async (db) => {
      if ((await this.usage(uploader, db)).pending >= this.config.settings.media.max_pending_uploads) return false;
      await insertion(mxc, { scope: 'local', uploader, expiresAt }).execute(db);
      return true;
    });
  }

  add(mxc: Mxc, uploader: string, content: Content): Promise<UploadOutcome> {
    return this.withinQuota(uploader, content, insertion(mxc, { scope: 'local', uploader, content }));
  }

  fill(mxc: Mxc, uploader: string, content: Content): Promise<UploadOutcome> {
    return this.withinQuota(uploader, content, filling(mxc, content));
  }

  private withinQuota(uploader: string, { size }: Content, write: RawBuilder<unknown>): Promise<UploadOutcome> {
    return this.inTurn(uploader, async (db) => {
      if (size > (await this.roomLeft(uploader, db))) return 'over_quota';
      return (await write.execute(db)).numAffectedRows ? 'saved' : 'filled_already';
    });
  }

  private async quotaOf(userId: string, db: QueryExecutorProvider): Promise<number> {
    const { rows } = await sql<{
      bytes: number | null;
    }>`select bytes from media_quotas where user_id = ${userId}`.execute(db);
    const [own] = rows;
    const setting = this.config.settings.media.user_quota;
    if (own) return own.bytes ?? Infinity;
    return setting === undefined ? Infinity : parseSize(setting);
  }

  private inTurn<T>(userId: string, work: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
    const transaction = this.db.builder.transaction();
    return transaction.execute(async (db) => {
      await sql`select pg_advisory_xact_lock(hashtext('media uploads'), hashtext(${userId}))`.execute(db);
      return work(db);
    });
  }
}
