import { Database, fromColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { isAt } from './media-records.ts';
import { formatMxc, type Mxc } from './mxc.ts';

const PAGE = 1000;

export interface MediaEntry {
  readonly uri: string;
  readonly uploader: string | null;
  /** The key of its bytes in storage. */
  readonly digest: string | null;
  readonly size: number;
  readonly content_type: string;
  readonly file_name: string | null;
  readonly quarantined: boolean;
  readonly created_at: Date;
  readonly accessed_at: Date;
}

export interface MediaFilter {
  readonly mxc?: Mxc;
  readonly uploader?: string;
  readonly origin?: string;
  readonly quarantined?: boolean;
}

/** The operator's view of the records. Nothing here counts as an access. */
@Injectable()
export class Catalogue {
  constructor(private readonly db: Database) {}

  async *list({ mxc, uploader, origin, quarantined }: MediaFilter): AsyncGenerator<MediaEntry> {
    const conditions = [
      mxc && isAt(mxc),
      uploader !== undefined && sql`uploader = ${uploader}`,
      origin !== undefined && sql`origin = ${origin}`,
      quarantined && sql`is_quarantined`,
    ].flatMap((condition) => (condition ? sql`and ${condition}` : []));
    for (let after: number | undefined = 0; after !== undefined;) {
      const rows: (Omit<MediaEntry, 'uri'> & Mxc & { nid: number })[] = await this.db.rows(sql`
        select nid, origin, media_id as "mediaId", uploader, digest, size, content_type, file_name,
          is_quarantined as quarantined, created_at, accessed_at
        from media where nid > ${after} ${sql.join(conditions, sql` `)} order by nid limit ${sql.lit(PAGE)}
      `);
      for (const { nid, origin, mediaId, ...row } of rows) {
        yield { uri: formatMxc({ origin, mediaId }), ...row, file_name: row.file_name && fromColumn(row.file_name) };
      }
      after = rows[PAGE - 1]?.nid;
    }
  }

  /** Gives the URIs that it found. */
  async setQuarantined(target: { mxc: Mxc } | { uploader: string }, isQuarantined: boolean): Promise<string[]> {
    const condition = 'mxc' in target ? isAt(target.mxc) : sql`uploader = ${target.uploader}`;
    const rows = await this.db.rows(sql<Mxc>`
      update media set is_quarantined = ${isQuarantined} where ${condition} returning origin, media_id as "mediaId"
    `);
    // What was only a mark of the quarantine has no purpose now.
    await this.db.rows(
      sql`delete from media where ${condition} and not is_quarantined and digest is null and expires_at is null`,
    );
    return rows.map(formatMxc);
  }

  /** Quarantines another server's media, whether or not it has been fetched. */
  async quarantineRemote({ origin, mediaId }: Mxc): Promise<void> {
    await this.db.builder
      .insertInto('media')
      .values({ origin, media_id: mediaId, scope: 'remote', is_quarantined: true })
      .onConflict((conflict) => conflict.columns(['origin', 'media_id']).doUpdateSet({ is_quarantined: true }))
      .execute();
  }
}
