import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';

export interface BlobRecord {
  readonly digest: string;
  readonly size: number;
  readonly volumes: string[];
  /** As text, since a Date would drop the microseconds. */
  readonly pinnedAt: string;
}

const PAGE = 500;
const COLUMNS = sql`digest, size, volumes, pinned_at::text as "pinnedAt"`;

const IS_UNPINNED = sql`(b.pins <= 0 or b.pinned_at < now() - interval '1 day')`;
const IS_UNUSED = sql`
  ${IS_UNPINNED} and not exists (select from media where digest = b.digest)
  and not exists (select from media_thumbnails where digest = b.digest)
`;
/** The record of another server's file in quarantine is kept for its digest, with or without the bytes. */
const IS_NEEDED = sql`(
  exists (select from media where digest = b.digest and (scope = 'local' or not is_quarantined))
  or exists (select from media_thumbnails where digest = b.digest)
)`;

/**
 * Decides when shared bytes may go. A writer pins the row before it looks at the objects, and a deleter holds the
 * row's lock until the objects are gone. So a writer never relies on an object that is about to be deleted.
 */
@Injectable()
export class BlobRecords {
  constructor(private readonly db: Database) {}

  async pin(digest: string, size: number): Promise<void> {
    await this.db.rows(sql`
      insert into media_blobs as b (digest, size, pins) values (${digest}, ${size}, 1)
      on conflict (digest) do update set pins = case when ${IS_UNPINNED} then 1 else b.pins + 1 end, pinned_at = now()
    `);
  }

  async unpin(digest: string): Promise<void> {
    await this.db.rows(sql`update media_blobs set pins = greatest(pins - 1, 0) where digest = ${digest}`);
  }

  async find(digest: string): Promise<BlobRecord | undefined> {
    return (await this.db.rows(sql<BlobRecord>`select ${COLUMNS} from media_blobs where digest = ${digest}`))[0];
  }

  async noteVolumes(digest: string, volumes: readonly string[]): Promise<void> {
    await this.db.rows(sql`
      update media_blobs set volumes = array(select distinct unnest(volumes || ${volumes}::text[]))
      where digest = ${digest} and not volumes @> ${volumes}::text[]
    `);
  }

  /** Calls `deleteObjects` and forgets the blob, unless something uses it. If that throws, the blob stays known. */
  deleteIfUnused(digest: string, deleteObjects: (blob: BlobRecord) => Promise<void>): Promise<BlobRecord | undefined> {
    const transaction = this.db.builder.transaction();
    return transaction.execute(async (db) => {
      // A statement of its own, so that the next sees whatever was committed while this one waited.
      await sql`select from media_blobs where digest = ${digest} for update`.execute(db);
      const { rows } = await sql<BlobRecord>`
        delete from media_blobs b where digest = ${digest} and ${IS_UNUSED} returning ${COLUMNS}
      `.execute(db);
      if (rows[0]) await deleteObjects(rows[0]);
      return rows[0];
    });
  }

  unused(): AsyncGenerator<BlobRecord[]> {
    return this.pages(IS_UNUSED);
  }

  /** Those that no writer is at work on, and whose bytes someone may ask for. */
  settled(): AsyncGenerator<BlobRecord[]> {
    return this.pages(sql`${IS_UNPINNED} and ${IS_NEEDED}`);
  }

  private async *pages(condition: RawBuilder<unknown>): AsyncGenerator<BlobRecord[]> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const page: BlobRecord[] = await this.db.rows(sql<BlobRecord>`
        select ${COLUMNS} from media_blobs b where digest > ${after} and ${condition}
        order by digest limit ${sql.lit(PAGE)}
      `);
      if (page.length > 0) yield page;
      after = page[PAGE - 1]?.digest;
    }
  }
}
