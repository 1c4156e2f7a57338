import { Database, deleteInBatches, NOW, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { AdapterPayload } from 'oidc-provider';

/** The names of `oidc-provider`'s models. */
export type CodeKind = 'AuthorizationCode' | 'DeviceCode';
export type RecordKind = CodeKind | 'Grant';

/** Anybody can ask for one. The oldest make way. */
const MAX_UNDECIDED_DEVICE_CODES = 10_000;

/** Grants, and the codes that stand for them until a client has its tokens. A code is stored only as its hash. */
@Injectable()
export class OAuthRecords {
  constructor(private readonly db: Database) {}

  /** It outlasts the `exp` in its payload, so that a late client is told that its code has expired, or is a replay. */
  async add(kind: RecordKind, id: string, { userCode, ...payload }: AdapterPayload, seconds: number): Promise<void> {
    await this.db.builder
      .insertInto('oauth_records')
      .values({
        kind,
        hash: sha256(id),
        payload: JSON.stringify({ ...payload, jti: undefined }),
        user_id: payload.accountId ?? null,
        grant_id: kind === 'Grant' ? id : (payload.grantId ?? null),
        user_code_hash: userCode === undefined ? null : sha256(userCode),
        expires_at: sql`now() + ${seconds} * interval '1 second' + interval '1 hour'`,
      })
      .execute();
    if (kind !== 'DeviceCode') return;
    await this.db.rows(sql`
      delete from oauth_records where kind = 'DeviceCode' and hash = any(array(
        select hash from oauth_records where kind = 'DeviceCode' and user_id is null
        order by expires_at desc offset ${MAX_UNDECIDED_DEVICE_CODES} limit 100
      ))
    `);
  }

  async find(kind: RecordKind, id: string): Promise<AdapterPayload | undefined> {
    const [row] = await this.db.rows(sql<{ payload: string; consumed: boolean }>`
      select payload, consumed from oauth_records where kind = ${kind} and hash = ${sha256(id)}
    `);
    return row && { ...(JSON.parse(row.payload) as AdapterPayload), jti: id, consumed: row.consumed };
  }

  /** Of a device code about which no user has decided. */
  async findUndecided(userCode: string): Promise<AdapterPayload | undefined> {
    const row = await this.db.builder
      .selectFrom('oauth_records')
      .select('payload')
      .where('user_code_hash', '=', sha256(userCode))
      .executeTakeFirst();
    const payload = row && (JSON.parse(row.payload) as AdapterPayload);
    return (payload?.exp ?? 0) * 1000 > Date.now() ? payload : undefined;
  }

  /** Uses up the user code. False if someone else has been quicker. */
  async decide(userCode: string, userId: string, payload: AdapterPayload): Promise<boolean> {
    const decided = await this.db.builder
      .updateTable('oauth_records')
      .set({ payload: JSON.stringify(payload), user_id: userId, grant_id: payload.grantId, user_code_hash: null })
      .where('user_code_hash', '=', sha256(userCode))
      .returning('hash')
      .execute();
    return decided.length > 0;
  }

  /** Notes a poll for a device code, unless the last one was within the time. */
  async tryPoll(deviceCode: string, leastMs: number): Promise<boolean> {
    const noted = await this.db.builder
      .updateTable('oauth_records')
      .set({ polled_at: NOW })
      .where('kind', '=', 'DeviceCode')
      .where('hash', '=', sha256(deviceCode))
      .where(sql<boolean>`coalesce(polled_at <= now() - ${leastMs} * interval '1 millisecond', true)`)
      .returning('hash')
      .execute();
    return noted.length > 0;
  }

  async deleteOfGrant(grantId: string): Promise<void> {
    await this.db.builder.deleteFrom('oauth_records').where('grant_id', '=', grantId).execute();
  }

  async deleteExpired(): Promise<void> {
    await deleteInBatches(this.db, 'oauth_records', sql`expires_at <= now()`);
  }
}
